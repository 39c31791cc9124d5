"""The paper's gene study: its three dimensions against the optimum that the search finds."""

import pandas as pd
from matplotlib.figure import Figure

import slpm

from common import data_file, fit, n_relevant, save, seeds, show

x = slpm.read(data_file("khan.csv")).rename(row="gene", column="sample")
tumours = pd.read_csv(data_file("khan_samples.csv"), index_col="sample").tumour
x = x.assign_coords(tumour=("sample", tumours.loc[x["sample"].values].to_numpy(str)))

results, summary = {}, {}
for name, solver, options in [
    ("cavi", "cavi", {"sweeps": 600}),
    ("search, b = 1", "search", {"b": 1}),
    ("search, effects and shape", "search", {"node_effects": True, "shape": "auto"}),
]:
    result = results[name] = fit(x, solver, max_dimensions=20, **options)
    summary[name] = {
        "iterations": result.n_iter,
        "bound": round(result.elbo[-1].item()),
        "proportions": result.proportion.values[:5].round(3),
    }
show(pd.DataFrame(summary).T)
print("Dimensions by seed:", [n_relevant(fit(x, "search", random_state=s)) for s in seeds(10, 0)])

figure = Figure((12, 4.2), layout="constrained")
for ax, (name, result) in zip(figure.subplots(1, 3), results.items(), strict=True):
    slpm.plot.positions(result, color="tumour", ax=ax).set_title(name)
save(figure, "khan")
