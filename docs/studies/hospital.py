"""The paper's hospital study, and what its exact zeros do to the fit."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import slpm

from common import data_file, fit, n_relevant, save, seeds, show

x = slpm.read(data_file("hospital.csv")).rename(row="staff", column="patient")
x = x.assign_coords(role=x.staff.str[:3])
results = {
    "cavi, exact zeros": fit(x, "cavi", 100_000, detection_limit=0),
    "cavi, censored zeros": fit(x, "cavi", 100_000),
    "search": fit(x, "search"),
}
summary = {
    name: {
        "iterations": result.n_iter,
        "bound": round(result.elbo[-1].item()),
        "largest position": f"{np.abs(result.row_position).max().item():.2g}",
        "proportions": result.proportion.values[:4].round(3),
    }
    for name, result in results.items()
}
show(pd.DataFrame(summary).T)
print("Dimensions by seed:", [n_relevant(fit(x, "search", random_state=s)) for s in seeds(10, 0)])

figure = Figure((12, 7.5), layout="constrained")
for (top, bottom), (name, result) in zip(figure.subplots(2, 3).T, results.items(), strict=True):
    slpm.plot.positions(result, color="role", ax=top).set_title(name)
    slpm.plot.allocations(result.isel(dimension=result.proportion.values > 0.01), x, ax=bottom)
save(figure, "hospital")
