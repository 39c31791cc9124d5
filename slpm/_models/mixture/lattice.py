"""A coarse copy of the model, on which Gibbs sampling finds the broad arrangement of the nodes.

Ascent cannot carry a node past its neighbours, because log d² walls it in. Here positions lie on
a lattice and weights fall in bins, so a coordinate can be tried everywhere at once, and cheaply.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from slpm._arrays import Array, Floats, Indices
from slpm._edges import kernels
from slpm._edges.base import Listing, LocalEdges
from slpm._models.mixture.state import Problem, State

N_SITES = kernels.core.N_SITES
_SPACING = 6 / N_SITES  # in prior standard deviations
_CENTRE = (N_SITES - 1) / 2
_LOG_PRIOR = -(((np.arange(N_SITES) - _CENTRE) * _SPACING) ** 2) / 2
_WITHIN_CELL = np.array([-0.65, -0.28, -0.07, 0.07, 0.28, 0.65])  # quantiles of a distance's error

_BIN_RATIO = 2.1  # not 2, which would put counts on the borders of bins
_BIN_SPAN = (-9, 8)  # in powers of the ratio, about the median weight
_STEPS_A_BIN = 3  # a dimension's variance is one of these steps of the bins' geometric scale
_SCALE_STEPS = 72
_BACKGROUND = 0.01  # the share of edges that no dimension has to explain
_EDGES_FOR_FITTING = 20_000  # suffice for the proportions and scales


@dataclass(frozen=True)
class Layout:
    """A state of the coarse model."""

    sites: Array  # (nodes, K)
    proportion: Floats
    scale: Indices  # each dimension's place in `Lattice.deviations`
    moments: Floats  # (nodes, K, 2): mean and mean square of each site

    @property
    def n_dimensions(self) -> int:
        return len(self.scale)

    def dimensions(self, kept: Array) -> "Layout":
        proportion = self.proportion[kept] / self.proportion[kept].sum()
        sites = np.ascontiguousarray(self.sites[:, kept])
        return Layout(sites, proportion, self.scale[kept], self.moments[:, kept])


class _Side(NamedTuple):
    """Each node's edges: first the weighed ones, then the zeros."""

    cuts: Indices
    partners: Indices
    bins: Array


def _side(n_nodes: int, nodes: Indices, partners: Indices, bins: Array, zero: Array) -> _Side:
    group = 2 * nodes + zero
    order = np.argsort(group, kind="stable")
    cuts = np.concatenate([[0], np.cumsum(np.bincount(group, minlength=2 * n_nodes))])
    return _Side(cuts, partners[order].astype(np.int64, copy=False), bins[order])


def _bin(problem: Problem, listing: Listing, effect: Floats | None) -> tuple[Floats, Array]:
    """The borders of the bins, and each edge's bin.

    With B borders, bins 0 to B lie around them, and bin B + 1 + j is "anywhere below border j".
    """
    x, limit = listing.weights * (1 / problem.likelihood.unit), problem.likelihood.limit
    censored = (x < limit) | (x == 0)
    x = np.maximum(x, limit)
    if effect is not None:
        x *= np.exp(
            -effect[problem.layout.rows][listing.rows]
            - effect[problem.layout.columns][listing.columns]
        )
    anchor = np.log(limit or 1) / np.log(_BIN_RATIO)  # the detection limit is itself a border
    powers = np.arange(*_BIN_SPAN) + anchor % 1
    borders = _BIN_RATIO**powers
    bins = np.searchsorted(borders, x, side="right")
    nearest = np.searchsorted(borders[:-1] * np.sqrt(_BIN_RATIO), x[censored])
    bins[censored] = len(borders) + 1 + nearest
    return borders, bins.astype(np.uint8)


def _bin_probabilities(borders: Floats, shape: float) -> tuple[Floats, Floats]:
    """The standard deviations that a dimension may have, and P(bin | deviation, sites apart)."""
    steps = np.arange(-_SCALE_STEPS, _SCALE_STEPS + 1)
    middle = borders[len(borders) // 2]
    deviations = np.sqrt(_BIN_RATIO ** (steps / _STEPS_A_BIN) / middle)
    # Only the product of border and variance matters, and the products share one geometric scale.
    places = steps[:, None] + _STEPS_A_BIN * (np.arange(len(borders)) - len(borders) // 2)
    products = _BIN_RATIO ** (np.arange(places.min(), places.max() + 1) / _STEPS_A_BIN)
    distances = (np.arange(N_SITES)[:, None] + _WITHIN_CELL) * _SPACING
    below = gammainc(shape, shape * products[:, None, None] * distances**2).mean(axis=2)
    below = below[places - places.min()]
    return deviations, np.concatenate([np.diff(below, axis=1, prepend=0, append=1), below], axis=1)


class Lattice:
    """The coarse model of one network, with the node effects and shape of `state` held fixed.

    With `rows_only`, the columns stay put and no row's result depends on the other rows.
    """

    def __init__(self, problem: Problem, state: State, rows_only: bool = False) -> None:
        assert isinstance(problem.edges, LocalEdges)
        self.problem = problem
        listing = problem.edges.listing()
        rows, columns, zero = listing.rows, listing.columns, listing.weights == 0
        borders, bins = _bin(problem, listing, state.effect)
        self.zero_weight = listing.zero_weight

        # A stride that is prime, so that it does not keep meeting the same few columns.
        few = np.arange(min(len(bins), _EDGES_FOR_FITTING)) * 1_000_003 % len(bins)
        self._few = (
            rows[few],
            columns[few] + problem.layout.columns.start,
            bins[few].astype(int) * N_SITES,
        )
        self._few_weights = np.where(zero[few], self.zero_weight, 1.0)

        self.deviations, probability = _bin_probabilities(borders, state.shape)
        frequency = np.bincount(bins[few], self._few_weights, probability.shape[1])
        apart = np.exp(-((np.arange(N_SITES) * _SPACING) ** 2) / 4)
        apart[0] /= 2
        marginal = np.maximum(probability @ (apart / apart.sum()), 1e-4)
        self.typical_scale = int(np.argmax((np.log(marginal) * frequency).sum(axis=1)))
        if rows_only:
            self.typical_scale = self.snap(state).scale[np.argmax(state.concentration)]
        # Relative to the bin's own probability, so that products of many stay in range.
        self._odds = probability / np.maximum(marginal[self.typical_scale], 1e-3)[:, None]
        self._log_odds = np.log(self._odds + 2 * _BACKGROUND).reshape(len(probability), -1)

        if problem.undirected:
            apart = rows != columns
            rows, columns, bins, zero = rows[apart], columns[apart], bins[apart], zero[apart]
            ends = np.concatenate([rows, columns]), np.concatenate([columns, rows])
            self._sides = [_side(problem.layout.size, *ends, np.tile(bins, 2), np.tile(zero, 2))]
        else:
            n_rows, n_columns = problem.edges.shape
            self._sides = [_side(n_rows, rows, columns, bins, zero)]
            if not rows_only:
                self._sides.append(_side(n_columns, columns, rows, bins, zero))

    def snap(self, state: State) -> Layout:
        """The nearest layout to a state."""
        deviation = np.sqrt(state.precision_rate / state.precision_shape)
        scale = np.abs(np.log(self.deviations / deviation[:, None])).argmin(axis=1)
        return _layout(state.position / self.deviations[scale], state.proportion, scale)

    def widened(self, layout: Layout | None, n_new: int, rng: np.random.Generator) -> Layout:
        """Add dimensions with random positions, each with an equal share of the edges."""
        positions = rng.normal(size=(self.problem.layout.size, n_new))
        new = _layout(positions, np.full(n_new, 1 / n_new), np.full(n_new, self.typical_scale))
        if layout is None:
            return new
        share = n_new / (n_new + layout.n_dimensions)
        return Layout(
            np.hstack([layout.sites, new.sites]),
            np.concatenate([(1 - share) * layout.proportion, share * new.proportion]),
            np.concatenate([layout.scale, new.scale]),
            np.hstack([layout.moments, new.moments]),
        )

    def sweep(self, layout: Layout, uniforms: Floats, power: float = 1.0) -> Layout:
        """Draw each coordinate once for each (nodes, K) array in `uniforms`.

        The likelihood is raised to `power`. The moments are averaged over the sweeps.
        """
        apart = np.minimum(np.abs(np.arange(2 * N_SITES) - N_SITES), N_SITES - 1)
        table = self._odds[layout.scale][:, :, apart] * layout.proportion[:, None, None]
        table = np.ascontiguousarray(table, dtype=np.float32)
        background = np.full(table.shape[1], _BACKGROUND, dtype=np.float32)
        sites, moments = layout.sites.copy(), layout.moments.copy()
        total, nodes = np.zeros_like(moments), self.problem.layout.distinct
        n_terms = len(self._sides[0].bins) * layout.n_dimensions
        n_threads = kernels.threads_for(n_terms, self.problem.edges.n_threads)
        for uniform in uniforms:
            for i, side in enumerate(self._sides):
                kernels.core.redraw_side(
                    *side, table, background, _LOG_PRIOR, power, power * self.zero_weight,
                    sites[nodes[i]], sites[nodes[-1 - i]],
                    uniform[nodes[i]], moments[nodes[i]], n_threads,
                )  # fmt: skip
            total += moments
        return replace(layout, sites=sites, moments=total / len(uniforms))

    def _cells(self, layout: Layout) -> tuple[Indices, Floats]:
        """For a few edges, each dimension's cell of the table of odds, and the odds there."""
        rows, columns, bins = self._few
        sites = layout.sites.T.astype(np.int8, order="C")
        cells = bins + np.abs(sites.take(rows, axis=1) - sites.take(columns, axis=1))
        odds = self._odds[layout.scale].reshape(layout.n_dimensions, -1)
        return cells, np.array([table.take(cell) for table, cell in zip(odds, cells, strict=True)])

    def refitted(self, layout: Layout) -> Layout:
        """One EM step in the proportions and the scales."""
        cells, odds = self._cells(layout)
        odds *= layout.proportion[:, None]
        odds *= self._few_weights / (odds.sum(axis=0) + _BACKGROUND)
        size = self._log_odds.shape[1]
        counts = np.array([np.bincount(*pair, size) for pair in zip(cells, odds, strict=True)])
        scale = np.einsum("kc,sc->ks", counts, self._log_odds).argmax(axis=1)
        proportion = counts.sum(axis=1) + 0.1
        return replace(layout, proportion=proportion / proportion.sum(), scale=scale)

    def without_weakest(self, layout: Layout) -> Layout:
        """Drop the dimension that the others best make up for: an idle one, or a duplicate."""
        odds = self._cells(layout)[1]
        k, weights = layout.n_dimensions, self._few_weights
        proportions = layout.proportion * (1 - np.eye(k))
        for _ in range(3):
            proportions /= proportions.sum(axis=1, keepdims=True)
            total = np.einsum("dk,ke->de", proportions, odds) + _BACKGROUND
            proportions = proportions * np.einsum("de,ke->dk", weights / total, odds)
        weakest = int(np.argmax((np.log(total) * weights).sum(axis=1)))
        layout = replace(layout, proportion=proportions[weakest] + 1e-6 * proportions.sum())
        return layout.dimensions(np.arange(k) != weakest)

    def gaussians(self, layout: Layout) -> tuple[Floats, Floats]:
        """Means and variances of the positions."""
        spacing = _SPACING * self.deviations[layout.scale]
        mean, square = layout.moments[..., 0], layout.moments[..., 1]
        return (mean - _CENTRE) * spacing, (square - mean**2 + 1 / 12) * spacing**2 / 2


def _layout(standard_positions: Floats, proportion: Floats, scale: Indices) -> Layout:
    sites = np.clip(np.rint(standard_positions / _SPACING + _CENTRE), 0, N_SITES - 1)
    moments = np.stack([sites, sites**2], axis=-1)
    return Layout(sites.astype(np.uint8, order="C"), proportion, scale, moments)
