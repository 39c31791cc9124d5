"""The log odds of an edge, given a result's map and the rest of the network, by places."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import expit

from slpm._arrays import Floats, Indices, Selection, Singles
from slpm._edges.base import Edges
from slpm._edges.paths import BlockSurroundings, Paths, Surroundings
from slpm._fitting.link_folds import link_coefficients
from slpm._models.link_regression import COEFFICIENTS, combined, combined_block
from slpm._network.matching import Whole, match, match_within_whole
from slpm._network.matching_slices import SLICE_OF
from slpm._network.network import Network
from slpm._network.values import is_identity
from slpm._notify import warn
from slpm._observations.covariates import pinned
from slpm._observations.unlabel import edges_of
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.pair_effects import without_pair_effects

_FEWEST_EDGES = 30  # or too few could be hidden to learn from
_DENSEST = 0.5  # the share of pairs with an edge past which paths say little
_MOST_PARTNERS = 500  # a node, on average; likewise, and they would be slow to count
_ROUNDING = 1e-3  # that single precision may take from log odds


@dataclass(frozen=True)
class Regression:
    """`places` are those of the result's rows and of its columns in `paths`."""

    paths: Paths
    coefficients: Floats
    places: tuple[Indices, Indices]

    def log_odds(
        self, of_map: Floats, i: Indices, j: Indices, around: Surroundings | None = None
    ) -> Floats:
        """A loop keeps the map's, and so does a pair for which the map has none."""
        i, j = self.places[0][i], self.places[1][j]
        together = combined(self.coefficients, of_map, around or self.paths.around(i, j))
        return np.where(self.paths.are_apart(i, j) & ~np.isnan(of_map), together, of_map)

    def around_all(self, nodes: Indices, side: int, partners: slice) -> BlockSurroundings:
        around = self.paths.around_all(self.places[side][nodes], side)
        wanted = self.places[1 - side][partners]
        return around if is_identity(wanted, len(around.degree_class)) else around.among(wanted)


class Block(NamedTuple):
    """Of some nodes with some partners, none of which they have an edge with."""

    most: Singles  # an upper bound on the log odds, as (nodes, partners)
    at: Callable[[Indices, Indices], Floats]  # the log odds themselves, at places in the block


@dataclass(frozen=True)
class LinkOdds:
    """Without a regression, they are the map's own odds of a weight above `faint`."""

    distributions: PairDistributions
    regression: Regression | None = None
    faint: float = 0.0

    @cached_property
    def _screen(self) -> Callable[[Selection, Selection], Singles]:
        return self.distributions.screen(self.faint)

    def at(self, i: Indices, j: Indices) -> Floats:
        of_map = self.distributions.log_odds(i, j, self.faint)
        return of_map if self.regression is None else self.regression.log_odds(of_map, i, j)

    def probability(self, i: Indices, j: Indices, log_odds: Floats) -> Floats:
        """Of an edge, at pairs whose log odds are known."""
        if self.regression is None:
            return self.distributions.evaluate("exceedance", i, j, 0.0)
        return expit(log_odds)

    def block(self, nodes: Indices, side: int, partners: slice) -> Block:
        """Of some rows (side 0) or columns."""
        most = self._screen(partners, nodes).T.copy() if side else self._screen(nodes, partners)
        regression, around = self.regression, None
        if regression is not None:
            around = regression.around_all(nodes, side, partners)
            own = regression.places[side][nodes, None], regression.places[1 - side][partners]
            most = combined_block(regression.coefficients, most, around)
            most += _ROUNDING
            if regression.paths.kind != "bipartite":
                most[own[0] == own[1]] = np.inf

        def at(node: Indices, partner: Indices) -> Floats:
            i, j = nodes[node], partners.start + partner
            if side:
                i, j = j, i
            of_map = self.distributions.log_odds(i, j, self.faint)
            if regression is None or around is None:
                return of_map
            return regression.log_odds(of_map, i, j, around.at(node, partner))

        return Block(most, at)


def _regression(
    result: xr.Dataset, whole: Whole, edges: Edges, covariates: Any
) -> Regression | None:
    """None for a network that is too small or too dense."""
    network = whole.network
    n_edges = edges.count_at_least(result.attrs["detection_limit"])
    if n_edges < _FEWEST_EDGES or n_edges > _DENSEST * edges.n_observed:
        return None
    n_nodes = edges.shape[0] if edges.pairs.undirected else sum(edges.shape)
    if 2 * n_edges > _MOST_PARTNERS * n_nodes:
        return None
    weights = edges.positive(np.nextafter(result.attrs["detection_limit"], 0))
    if COEFFICIENTS in result:
        coefficients = result[COEFFICIENTS].values
    else:
        coefficients = link_coefficients(result, network, edges, weights, covariates)
    rows, columns = whole.rows, whole.columns
    if min(rows.min(), columns.min()) < 0:  # the nodes that the data lacks have no edge
        n_rows, n_columns = weights.shape
        n_new = len(rows) + len(columns)
        weights.resize(n_rows + n_new, n_columns + n_new)
        rows = np.where(rows < 0, n_rows + np.arange(len(rows)), rows)
        columns = np.where(columns < 0, n_columns + len(rows) + np.arange(len(columns)), columns)
    paths = Paths.of(weights, network.kind, edges.n_threads)
    return Regression(paths, coefficients, (rows, columns))


def link_odds(result: xr.Dataset, data: Any, covariates: Any) -> tuple[Network, LinkOdds]:
    """With the data, matched to the result."""
    attrs = result.attrs
    # With no detection limit every edge is certain, so the likeliest are taken to be the heaviest.
    faint = 0.0 if attrs["detection_limit"] else attrs["median_weight"]
    of_map = LinkOdds(PairDistributions.of(result, covariates), faint=faint)
    is_of_new_nodes = "elbo" not in result
    if faint or is_of_new_nodes or SLICE_OF in attrs:
        return match(data, result), of_map
    network, whole = match_within_whole(data, result)
    n_fitted = attrs.get("n_positive", 0)
    edges = edges_of(whole.network if whole else network, None)
    if whole is None or edges.n_positive < n_fitted / 2:
        if n_fitted <= _DENSEST * (n_fitted + attrs.get("n_zeros", 0)):
            warn(
                "The data is only a part of the network that was fitted, so the probabilities are "
                "those of the map alone. Give the whole network, to use its paths too."
            )
        return network, of_map
    if covariates is not None and whole.network is network:
        covariates = pinned(covariates, result)
    regression = _regression(result, whole, edges, covariates)
    if regression is None:
        return network, of_map
    if COEFFICIENTS in result and attrs.get("pair_effects"):  # a thin fit's folds had none
        of_map = LinkOdds(PairDistributions.of(without_pair_effects(result), covariates))
    return network, replace(of_map, regression=regression)
