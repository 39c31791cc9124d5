"""The predictive distribution of a result's pairs, by their places and without their labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._arrays import Array, Floats, Indices, Selection, Singles
from slpm._edges.contrast import Contrast, contrast_of
from slpm._models import model_of
from slpm._models.averaged_distribution import AveragedDistribution
from slpm._models.estimates import Estimates, has_counts
from slpm._models.interface import Distribution, Link, Nodes, SecondOpinion
from slpm._models.observations import Covariates
from slpm._network.labels import DEFAULT_DIMS
from slpm._observations.covariates import fitted_covariates
from slpm._result.alignment import as_fitted
from slpm._result.dataset import estimates_of
from slpm._result.draws import draws_of, has_draws, spaced
from slpm._result.pair_effects import (
    HISTORY_SD,
    HISTORY_SHARE,
    KEYS,
    NODE_HISTORIES,
    PairTable,
    uses_history,
)

_PAIRS_A_BATCH = 20_000
_TERMS_A_BATCH = 3_000_000  # pairs × draws × dimensions
_MOST_DRAWS = 400  # more would add time, and hardly any accuracy


def log_odds_against(log_probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(np.minimum(log_probability, 0))) - log_probability


class PairList(NamedTuple):
    """Any pairs, on their way to a distribution.

    A node is a column of numbers in blocks. The first block has its variances, and the next ones
    its means in the fit or in each draw. A block is K positions, the effect, the slopes and any
    dispersion. Then come its covariates that have slopes, any scores of a drawn position, its
    number in each `Contrast`, its key, and any part of a forecast from history.
    """

    rows: Floats
    columns: Floats
    i: Indices  # each pair's place among the rows
    j: Indices
    covariates: Sequence[Floats]  # each with one value for each pair


@dataclass(frozen=True)
class DistributionMaker:
    """Makes the distribution of any pairs. It holds no node, so it can travel to a worker."""

    links: Sequence[Link]
    coefficients: Floats  # (links, covariates), with the matrices before the contrasts
    contrasts: Sequence[bool]  # whether each `is_same`
    average: Callable[[Sequence[Distribution]], Distribution] | None
    n_dimensions: int
    n_slopes: int
    has_dispersions: bool
    n_scores: int
    pair_effects: PairTable | None
    history: tuple[float, float] | None  # its share, and its deviation for a pair that never met

    @property
    def _block_size(self) -> int:
        return self.n_dimensions + 1 + self.n_slopes + int(self.has_dispersions)

    @property
    def key(self) -> int:
        """Its place in a node."""
        return self._first_score + self.n_scores + len(self.contrasts)

    @property
    def _first_score(self) -> int:
        return (len(self.links) + 1) * self._block_size + self.n_slopes

    def end(self, own: Floats, partner: Floats, link: int) -> Nodes:
        """With its response to the partner's covariates in its effect."""
        k, size = self.n_dimensions, self._block_size
        variances, means = own[:size], own[(link + 1) * size : (link + 2) * size]
        effect, effect_variance = means[k], variances[k]
        for q in range(self.n_slopes):
            z = partner[(len(self.links) + 1) * size + q]
            effect = effect + z * means[k + 1 + q]
            effect_variance = effect_variance + z * z * variances[k + 1 + q]
        dispersion = means[-1] if self.has_dispersions else None
        scores = own[self._first_score :][:k] if self.n_scores else None
        nodes = Nodes(means[:k], variances[:k], effect, effect_variance, 0.0, dispersion, scores)
        if self.history is None:
            return nodes
        share, deviation = self.history
        return nodes._replace(history=SecondOpinion(share, own[self.key + 1], deviation))

    @property
    def of_contrasts(self) -> slice:
        """The places in a node of its numbers in those."""
        return slice(self.key - len(self.contrasts), self.key)

    def shift(
        self, rows: Floats, columns: Floats, matrices: Sequence[Floats], link: int
    ) -> Floats | float:
        """What the pairs' covariates add, given their ends' numbers in the contrasts."""
        covariates = [*matrices, *map(contrast_of, rows, columns, self.contrasts)]
        return sum(b * z for b, z in zip(self.coefficients[link], covariates, strict=True))

    def ends(
        self,
        rows: Floats,
        columns: Floats,
        covariates: Sequence[Floats],
        link: int,
        of_pairs: Floats | None = None,
    ) -> tuple[Nodes, Nodes]:
        u, v = self.end(rows, columns, link), self.end(columns, rows, link)
        shift = self.shift(rows[self.of_contrasts], columns[self.of_contrasts], covariates, link)
        u = u._replace(effect=u.effect + shift)
        if of_pairs is not None:
            u = u._replace(effect=u.effect + of_pairs[0], explained=of_pairs[1])
        if of_pairs is not None and u.history is not None:
            share, mean, deviation = u.history
            u = u._replace(
                history=SecondOpinion(share, mean + of_pairs[2], deviation * np.exp(of_pairs[3]))
            )
        return u, v

    def evaluate(self, method: str, pairs: PairList, argument: Any) -> Floats:
        """A method of `Distribution`, given a number, one for each pair, or a generator."""
        out = np.empty(len(pairs.i))
        is_random = isinstance(argument, np.random.Generator)
        x = np.broadcast_to(np.asarray(0 if is_random else argument, float), len(out))
        batch = min(_PAIRS_A_BATCH, 1 + _TERMS_A_BATCH // (len(self.links) * self.n_dimensions))
        for part in (slice(start, start + batch) for start in range(0, len(out), batch)):
            ends = pairs.rows.take(pairs.i[part], 1), pairs.columns.take(pairs.j[part], 1)
            covariates = [values[part] for values in pairs.covariates]
            table = self.pair_effects
            own = None if table is None else table.at(*(end[self.key] for end in ends))
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                distributions = [
                    link(*self.ends(*ends, covariates, n, own)) for n, link in enumerate(self.links)
                ]
                distribution = (
                    distributions[0] if self.average is None else self.average(distributions)
                )
                out[part] = getattr(distribution, method)(argument if is_random else x[part])
        return out


class _Packer:
    """Lays out the nodes of a fit, as `PairList` has them. `values` is from `_parameters`."""

    def __init__(self, fit: Estimates, values: dict[str, Floats], z: Covariates) -> None:
        self.fit, self.values, self.z = fit, values, z
        self.n_links = len(values["row_position"])
        coefficients = values.get("coefficient", np.zeros(0)).reshape(self.n_links, len(z.order))
        self.of_pairs, self.of_nodes = np.hsplit(coefficients[:, [*z.order]], [len(z.pairs)])
        self.sloped = [own.covariate for own in z.sloped]  # among the nodes' covariates

    def _has_covariate(self, side: int) -> Array:
        """For each that has slopes."""
        return np.array([own.of_columns if side else own.of_rows for own in self.z.sloped], bool)

    def _slope_covariates(self, side: int) -> Floats:
        """About their centres, as (covariates, nodes)."""
        values = (self.z.rows, self.z.columns)[side][:, self.sloped]
        if self.sloped:
            places = [self.z.order[len(self.z.pairs) + c] for c in self.sloped]
            values = (values - self.fit.common["slope_centre"][places]) * self._has_covariate(side)
        return values.T

    def packed(self, side: int, share: float) -> Floats:
        """With this share of the fit's variances, but without contrasts and keys."""
        fitted, name = self.fit.sides[side], DEFAULT_DIMS[side]
        n_nodes, k = fitted["position"].shape
        has_dispersions = "dispersion" in self.fit.sides[1]
        size = k + 1 + len(self.sloped) + int(has_dispersions)
        blocks = np.zeros((1 + self.n_links, n_nodes, size))
        variances, means = blocks[0], blocks[1:]
        variances[:, :k] = share * fitted["variance"]
        variances[:, k] = share * fitted.get("effect_variance", 0)
        means[..., :k] = self.values[f"{name}_position"]
        shift = np.einsum("sq,nq->sn", self.of_nodes, (self.z.rows, self.z.columns)[side])
        means[..., k] = self.values.get(f"{name}_effect", 0) + shift
        if "slope" in fitted:
            responds = self._has_covariate(1 - side)
            places = k + 1 + np.flatnonzero(responds)
            mean_slopes = self.of_nodes[:, None, self.sloped][..., responds]
            variances[:, places] = share * fitted["slope_conditional_variance"]
            means[..., places] = self.values[f"{name}_slope"] - mean_slopes
        if "dispersion" in fitted:
            means[..., -1] = self.values[f"{name}_dispersion"]
        stacked = blocks.transpose(0, 2, 1).reshape(-1, n_nodes)
        return np.vstack([stacked, self._slope_covariates(side)])


def _parameters(result: xr.Dataset, estimates: Estimates) -> dict[str, Floats]:
    """Some of the draws, or else the fit's nodes and coefficients as if they were the only one."""
    known = {
        f"{side}_{name}": nodes[name][None]
        for side, nodes in zip(DEFAULT_DIMS, estimates.sides, strict=True)
        for name in ("position", "effect", "slope", "dispersion")
        if name in nodes
    }
    if "coefficient" in estimates.common:
        known["coefficient"] = np.atleast_1d(estimates.common["coefficient"])[None]
    if not has_draws(result):
        return known
    names = [*known, *model_of(result).predictor.drawn(estimates)]
    result = as_fitted(result)
    every = {name: draws_of(result, name) for name in names}
    return {name: values[spaced(len(values), _MOST_DRAWS)] for name, values in every.items()}


@dataclass(frozen=True)
class PairDistributions:
    """All of a result's pairs."""

    maker: DistributionMaker
    rows: Floats  # as in `PairList`
    columns: Floats
    matrices: Sequence[Any]  # (M, N) each, in memory or on Dask
    has_counts: bool

    @classmethod
    def of(
        cls, result: xr.Dataset, covariates: Any, scores: Sequence[Floats] | None = None
    ) -> "PairDistributions":
        """`scores` are those of each side's drawn positions, as (nodes, K)."""
        predictor = model_of(result).predictor
        fit = estimates_of(result)
        values = _parameters(result, fit)
        share = 1.0
        z = fitted_covariates(covariates, result)
        n, _, k = values["row_position"].shape
        matrices = [each for each in z.pairs if not isinstance(each, Contrast)]
        contrasts = [each for each in z.pairs if isinstance(each, Contrast)]
        packer = _Packer(fit, values, z)
        matrices_first = np.argsort([isinstance(c, Contrast) for c in z.pairs], kind="stable")
        links = [predictor.link(fit, {})]
        average = None
        if has_draws(result):
            each = [{name: values[name][i] for name in predictor.drawn(fit)} for i in range(n)]
            links = [predictor.link(fit, draw) for draw in each]
            share = predictor.blur
        if n > 1:
            average = partial(
                AveragedDistribution,
                typical=fit.attrs["median_weight"],
                binary=bool(fit.attrs.get("binary")),
                has_counts=has_counts(fit.attrs),
            )
        row_scores, column_scores = (own.T for own in scores or [np.zeros((0, 0))] * 2)
        rows = np.vstack([packer.packed(0, share), *row_scores, *(each.rows for each in contrasts)])
        columns = np.vstack(
            [packer.packed(1, share), *column_scores, *(each.columns for each in contrasts)]
        )
        table, history = PairTable.of(result), None
        if table is not None:
            rows, columns = (
                np.vstack([rows, result[KEYS[0]]]),
                np.vstack([columns, result[KEYS[1]]]),
            )
        if table is not None and uses_history(result):
            history = result[HISTORY_SHARE].item(), result[HISTORY_SD].item()
            rows = np.vstack([rows, result[NODE_HISTORIES[0]]])
            columns = np.vstack([columns, result[NODE_HISTORIES[1]]])
        maker = DistributionMaker(
            links=links,
            coefficients=packer.of_pairs[:, matrices_first],
            contrasts=[each.is_same for each in contrasts],
            average=average,
            n_dimensions=k,
            n_slopes=len(z.sloped),
            has_dispersions="dispersion" in fit.sides[1],
            n_scores=len(row_scores),
            pair_effects=table,
            history=history,
        )
        return cls(maker, rows, columns, matrices, has_counts(fit.attrs))

    @cached_property
    def _has_effect(self) -> sparse.csr_array:
        assert self.maker.pair_effects is not None
        i, j = self.maker.pair_effects.keys()
        rows, columns = (side[self.maker.key].astype(int) for side in (self.rows, self.columns))
        shape = max(i.max(), rows.max()) + 1, max(j.max(), columns.max()) + 1
        return sparse.csr_array((np.ones(len(i), bool), (i, j)), shape)[rows][:, columns]

    def screen(self, x: float) -> Callable[[Selection, Selection], Singles]:
        """An upper bound on `log_odds` in any block. With draws, slopes or counts it is slow."""
        maker = self.maker
        if maker.average is not None or maker.n_slopes or self.has_counts:
            return partial(self._exact_block, x)
        ends = maker.end(self.rows, self.columns, 0), maker.end(self.columns, self.rows, 0)
        quick = maker.links[0].screen(*ends, x)

        def block(rows: Selection, columns: Selection) -> Singles:
            matrices = [np.asarray(matrix[rows][:, columns]) for matrix in self.matrices]
            numbers = self.rows[maker.of_contrasts], self.columns[maker.of_contrasts]
            shift = maker.shift(
                numbers[0][:, rows, None], numbers[1][:, None, columns], matrices, 0
            )
            with np.errstate(all="ignore"):
                most = quick(rows, columns, shift)
            if maker.pair_effects is not None:
                most[self._has_effect[rows][:, columns].nonzero()] = np.inf
            return most

        return block

    def _exact_block(self, x: float, rows: Selection, columns: Selection) -> Singles:
        i, j = np.arange(self.rows.shape[1])[rows], np.arange(self.columns.shape[1])[columns]
        exact = self.log_odds(np.repeat(i, len(j)), np.tile(j, len(i)), x)
        return np.nextafter(exact.astype(np.float32), np.inf).reshape(len(i), len(j))

    def log_odds(self, i: Indices, j: Indices, x: float = 0.0) -> Floats:
        """Of a weight above x."""
        return log_odds_against(self.evaluate("log_at_most", i, j, x))

    def evaluate(self, method: str, i: Indices, j: Indices, argument: Array | float) -> Floats:
        """One of `Distribution`'s methods, at the pairs (i, j)."""
        if len(i) == 0:
            return np.empty(0)
        values = [np.asarray(getattr(matrix, "vindex", matrix)[i, j]) for matrix in self.matrices]
        return self.maker.evaluate(
            method, PairList(self.rows, self.columns, i, j, values), argument
        )
