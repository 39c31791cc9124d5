"""The paper's figure of heavy-tailed weights and degrees, and how fits reproduce those tails."""

import numpy as np
from matplotlib.figure import Figure

import slpm

from common import SOLVERS, fit, save

x = slpm.simulate(400, n_dimensions=2, network="directed", random_state=0).weight
for name, values in (("weights", x.values[x > 0]), ("out-degrees", x.sum("column").values)):
    top = np.sort(values)[-len(values) // 10 :]
    print(f"Hill's index of the top tenth of the {name}: {1 / np.log(top / top[0]).mean():.2f}")

figure = Figure((12, 3.8), layout="constrained")
first, *others = figure.subplots(1, 3)
slpm.plot.distributions(x, ax=first).set_title("400 nodes, 2 dimensions")
for ax, solver in zip(others, SOLVERS, strict=True):
    slpm.plot.check(fit(x, solver, sweeps=200, max_dimensions=4), x, ax=ax).set_title(solver)
save(figure, "heavy-tails")
