"""The paper's timing comparison: ten sweeps against one run of NMF, with a whole search beside."""

import time
import warnings
from functools import partial
from itertools import product

import pandas as pd
from matplotlib.figure import Figure
from sklearn.decomposition import NMF

import slpm

from common import fit, save, show

rows = []
for k, n in product((2, 8), (50, 100, 200, 400)):
    x = slpm.simulate(n, n, 2, edges="average", random_state=0).weight.values
    runs = {
        "10 sweeps of cavi": partial(fit, x, "cavi", 10, init="random", max_dimensions=k),
        "a whole search": partial(fit, x, "search", max_dimensions=k),
        "a run of NMF": partial(NMF(k, beta_loss="kullback-leibler", solver="mu").fit, x),
    }
    for method, run in runs.items():
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            run()
        rows.append({"method": method, "K": k, "n": n, "seconds": time.perf_counter() - start})
seconds = pd.DataFrame(rows).pivot(index="n", columns=["K", "method"], values="seconds")
show(seconds.T)

figure = Figure((9, 3.6), layout="constrained")
for ax, k in zip(figure.subplots(1, 2, sharey=True), (2, 8), strict=True):
    seconds[k].plot(ax=ax, loglog=True, style=["o-", "s--", "^:"], legend=k == 2)
    ax.set(title=f"K = {k}", xlabel="rows, and columns", ylabel="seconds")
    ax.set_xticks(seconds.index, seconds.index)
    ax.set_xticks([], minor=True)
save(figure, "timing")
