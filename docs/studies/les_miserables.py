"""The README's picture."""

import networkx as nx
from matplotlib.figure import Figure

import slpm

from common import save

graph = nx.les_miserables_graph()
result = slpm.fit(graph)
figure = Figure((11, 4.2), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[3, 2])
slpm.plot.positions(result, labels=40, ax=left)
slpm.plot.matrix(result, graph, ax=right)
save(figure, "les-miserables")
