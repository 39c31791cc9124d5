"""The public functions. `slpm` imports them all when the first is asked for."""

# ruff: noqa: F401

from slpm._answers.annotate import annotate
from slpm._answers.associations import associations
from slpm._answers.changes import changes
from slpm._answers.cluster import cluster
from slpm._answers.coefficient_table import coefficient_table
from slpm._answers.compare import compare
from slpm._answers.edge_table import edge_table
from slpm._answers.evaluate import evaluate
from slpm._answers.export import to_networkx
from slpm._answers.goodness_of_fit import goodness_of_fit
from slpm._answers.layout import layout
from slpm._answers.link_probability import link_probability
from slpm._answers.nodes import neighbours, node_table
from slpm._answers.recommend import recommend
from slpm._files.read import read
from slpm._fitting.elbo import elbo
from slpm._fitting.fit import fit
from slpm._fitting.transform import transform
from slpm._network.contrasts import difference, same
from slpm._network.edgelist import EdgeList
from slpm._network.slopes import slopes
from slpm._predicting.allocations import allocations, reconstruct
from slpm._predicting.forecast import forecast
from slpm._predicting.predict import exceedance, expectation, log_density, predict, sample
from slpm._predicting.simulate import simulate
from slpm._result.align import align
from slpm._sampling.draw_posterior import draw_posterior
from slpm._store.netcdf import load, save
