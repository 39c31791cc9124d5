"""Everything that defines the bound: a stack of slices, and how the model reads each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from slpm._arrays import Array, Floats, Indices, Selection
from slpm._edges.base import Edges
from slpm._edges.kernels import one_blas_thread
from slpm._models.euclidean import tuning
from slpm._models.euclidean.design import Design
from slpm._models.euclidean.kernel import Scale
from slpm._models.observations import Observations, Slice, Sloped
from slpm._models.sides import Sides


def _selection(places: Indices, among: slice) -> Selection:
    """Of some places within a stretch. If they are all of it, no copy need be made."""
    return among if len(places) == among.stop - among.start else among.start + places


@dataclass(frozen=True)
class Subproblem:
    """One slice, among the nodes that it has. An *end* is a node as a row or as a column."""

    number: int
    edges: Edges  # with the covariates of the pairs
    scale: Scale
    shared: bool  # whether a node has one position, as a row and as a column
    node_effects: bool
    node_covariates: Floats  # (ends, covariates)
    ends: Indices  # the places of its ends among those of all the slices
    rows: Selection  # likewise, of its rows alone
    columns: Selection

    @classmethod
    def of(
        cls, own: Slice, scale: Scale, shared: bool, node_effects: bool, among: Sides
    ) -> "Subproblem":
        return cls(
            number=own.number,
            edges=own.edges.beside(own.covariates.pairs),
            scale=scale,
            shared=shared,
            node_effects=node_effects,
            node_covariates=among.joined(own.covariates.rows, own.covariates.columns),
            ends=own.among(among),
            rows=_selection(own.rows, among.rows),
            columns=_selection(own.columns, among.columns),
        )

    @cached_property
    def position_index(self) -> Sides:
        return Sides(*self.edges.shape, self.shared)

    @cached_property
    def effect_index(self) -> Sides:
        return Sides(*self.edges.shape, self.edges.pairs.undirected)

    @property
    def n_pair_covariates(self) -> int:
        return len(self.edges.covariates)

    def graph(self, weights: sparse.csr_array) -> sparse.csr_array:
        """Weights of rows and columns, both ways round between the nodes of `position_index`."""
        if self.shared:
            return sparse.csr_array(weights.maximum(weights.T))
        return sparse.block_array([[None, weights], [weights.T, None]], format="csr")


@dataclass(frozen=True)
class Problem:
    """A plain network is a stack of one slice."""

    slices: Sequence[Subproblem]  # but for those in which nothing was observed
    scales: Sequence[Scale]  # of every slice
    times: Floats | None
    kind: str
    position_index: Sides  # where the rows and the columns are in an array of positions
    effect_index: Sides  # likewise, in an array over the ends
    order: tuple[int, ...]  # the place in the result of each of a state's coefficients
    design: Design
    sloped: Sequence[Sloped]
    # Slopes turn about this value of their covariate, and are for this much of it.
    slope_centre: Floats
    slope_unit: Floats
    n_observed: float
    n_threads: int
    partial: tuple[int, ...]  # the periods that the data covers only in part
    log_size_sd: float = tuning.LOG_SIZE_SD
    holds_map: bool = False  # whether the mean positions, which a thin fit found, stay as they are
    single_precision: bool = False  # whether passes are in single precision

    @classmethod
    def of(
        cls, data: Observations, scales: Sequence[Scale], shared: bool, node_effects: bool
    ) -> "Problem":
        """Its `design` takes the covariates as they are. `design_of` measures them."""
        effect_index = Sides(*data.shape, data.pairs.undirected)
        order, sloped = data.slices[0].covariates.order, data.slices[0].covariates.sloped
        return cls(
            slices=[
                Subproblem.of(own, scales[own.number], shared, node_effects, effect_index)
                for own in data.slices
            ],
            scales=scales,
            times=data.times,
            kind=data.kind,
            position_index=Sides(*data.shape, shared),
            effect_index=effect_index,
            order=order,
            design=Design.neutral(data.n_slices, effect_index.size, len(order)),
            sloped=sloped,
            slope_centre=np.zeros(len(sloped)),
            slope_unit=np.ones(len(sloped)),
            n_observed=data.n_observed,
            n_threads=data.n_threads,
            partial=data.partial,
        )

    @property
    def n_slices(self) -> int:
        return len(self.scales)

    @property
    def only(self) -> Subproblem:
        """Of a stack of one slice, which has all the nodes."""
        (only,) = self.slices
        return only

    @property
    def has_layers(self) -> bool:
        """Whether each slice has its own noise and its own weights of the dimensions."""
        return self.times is None and self.n_slices > 1

    @property
    def node_effects(self) -> bool:
        return self.slices[0].node_effects

    @property
    def n_pair_covariates(self) -> int:
        return self.slices[0].n_pair_covariates

    @property
    def family(self) -> str:
        return self.scales[0].family

    @property
    def has_counts(self) -> bool:
        return self.scales[0].has_counts

    @cached_property
    def mean_slopes(self) -> Indices:
        """For each covariate with slopes, the place of their mean among a state's coefficients."""
        return self.n_pair_covariates + np.array([own.covariate for own in self.sloped], int)

    @cached_property
    def responses(self) -> list[Indices]:
        """For each side with ends of its own, the covariates with slopes to which it responds."""
        of_rows = np.flatnonzero([own.of_columns for own in self.sloped])
        of_columns = np.flatnonzero([own.of_rows for own in self.sloped])
        return [of_rows, of_columns][: len(self.effect_index.distinct)]

    def slope_covariates(self, own: Subproblem) -> Floats:
        """Standardised, as (ends, covariates with slopes). An end without one has 0."""
        values = own.node_covariates[:, self.mean_slopes - self.n_pair_covariates]
        standard = (values - self.slope_centre) / self.slope_unit
        standard[own.effect_index.rows] *= [each.of_rows for each in self.sloped]
        standard[own.effect_index.columns] *= [each.of_columns for each in self.sloped]
        return standard

    @cached_property
    def mean_slope_covariates(self) -> Floats:
        """Each end's, over the slices that have it."""
        total = np.zeros((self.effect_index.size, len(self.sloped)))
        n_slices = np.zeros((len(total), 1))
        for own in self.slices:
            total[own.ends] += self.slope_covariates(own)
            n_slices[own.ends] += 1
        return total / np.maximum(n_slices, 1)

    @cached_property
    def excluded(self) -> Floats:
        """Orthonormal directions among the positions, in which the map may not vary.

        They are those of the covariates with slopes. A dimension along one of them could stand in
        for its slopes, and would empty them.
        """
        ends, places, mean = self.effect_index, self.position_index, self.mean_slope_covariates
        directions = []
        for of_ends, of_places in zip(ends.both, places.both, strict=True):
            own_directions = np.zeros((places.size, len(self.sloped)))
            own_directions[of_places] = mean[of_ends] - mean[of_ends].mean(axis=0)
            directions.append(own_directions)
        with one_blas_thread():
            vectors, sizes, _ = np.linalg.svd(np.hstack(directions), full_matrices=False)
        return np.ascontiguousarray(vectors[:, sizes > 1e-6].T)

    def without_excluded(self, positions: Floats) -> Floats:
        """Of (..., nodes, K)."""
        if not self.sloped:
            return positions
        along = np.einsum("rn,...nk->...rk", self.excluded, positions)
        return positions - np.einsum("rn,...rk->...nk", self.excluded, along)

    @property
    def is_large(self) -> bool:
        """Whether passes are so costly that only the dimensions which show plainly are tried."""
        return self.n_observed > tuning.MANY_PAIRS

    @cached_property
    def presence(self) -> Array:
        """Whether each end has an observed pair in each slice."""
        present = np.zeros((self.n_slices, self.effect_index.size), bool)
        for own in self.slices:
            present[own.number, own.ends] = own.effect_index.summed(*own.edges.degrees) > 0
        return present

    @cached_property
    def is_typical(self) -> Array:
        """Whether each period is a guide to later ones: it is whole, and not nearly silent."""
        density = np.zeros(self.n_slices)
        for own in self.slices:
            density[own.number] = own.edges.n_positive / own.edges.n_observed
        is_typical = density >= tuning.QUIET * np.median(density[density > 0])
        is_whole = ~np.isin(np.arange(self.n_slices), self.partial)
        return is_typical & is_whole if (is_typical & is_whole).any() else is_typical

    def with_layout(self, shared: bool) -> "Problem":
        """With one position for each node, or with one for each end."""
        slices = [replace(own, shared=shared) for own in self.slices]
        position_index = replace(self.position_index, shared=shared)
        return replace(self, slices=slices, position_index=position_index)

    def with_design(self, design: Design) -> "Problem":
        """With slopes that are standardised by it."""
        means = design.mean[[own.number for own in self.slices]].mean(axis=0)
        n_ends = 2 if self.effect_index.shared else 1  # whose values a pair adds up
        return replace(
            self,
            design=design,
            slope_centre=means[self.mean_slopes] / n_ends,
            slope_unit=design.deviation[self.mean_slopes],
        )

    def with_edges(self, edges: Sequence[Edges]) -> "Problem":
        """With other edges among the same nodes, such as a sample that stands for its own."""
        slices = [replace(own, edges=new) for own, new in zip(self.slices, edges, strict=True)]
        return replace(self, slices=slices)

    def as_given(self, values: Floats) -> Floats:
        """Values for a state's coefficients, along the last axis, in the result's order."""
        return values[..., np.argsort(self.order)]
