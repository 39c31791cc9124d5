"""The predictive law of a result's pairs, by their places and without their labels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from slpm._arrays import Array, Floats, Indices
from slpm._models import model_of
from slpm._models.averaged_law import AveragedLaw
from slpm._models.estimates import Estimates
from slpm._models.interface import Law, Link, Nodes
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import node_axes
from slpm._observations.covariates import Shifts, shifts
from slpm._result.alignment import as_fitted
from slpm._result.dataset import estimates_of, ignored_pairs
from slpm._result.draws import draws_of, has_draws, spaced

_PAIRS_A_BATCH = 20_000
_TERMS_A_BATCH = 3_000_000  # pairs × draws × dimensions
_MOST_DRAWS = 400  # more would add time, and hardly any accuracy


@dataclass(frozen=True)
class LawMaker:
    """Makes the law of any pairs. It holds no node, so it can travel to a worker.

    A node is a column: its K variances, its effect's, and then for the fit or for each draw its K
    positions and its effect. `matrices` are the pairs' own covariates.
    """

    links: Sequence[Link]
    coefficients: Floats  # (links, matrices)
    average: Callable[[Sequence[Law]], Law] | None
    n_dimensions: int

    @property
    def batch(self) -> int:
        """How many pairs to take at a time."""
        return min(_PAIRS_A_BATCH, 1 + _TERMS_A_BATCH // (len(self.links) * self.n_dimensions))

    def ends(
        self, rows: Floats, columns: Floats, matrices: Sequence[Floats], link: int
    ) -> tuple[Nodes, Nodes]:
        k, at = self.n_dimensions, (link + 1) * (self.n_dimensions + 1)
        u, v = (Nodes(a[at : at + k], a[:k], a[at + k], a[k]) for a in (rows, columns))
        if len(matrices):
            shift = sum(b * z for b, z in zip(self.coefficients[link], matrices, strict=True))
            u = u._replace(effect=u.effect + shift)
        return u, v

    def __call__(self, rows: Floats, columns: Floats, matrices: Sequence[Floats]) -> Law:
        laws = [link(*self.ends(rows, columns, matrices, n)) for n, link in enumerate(self.links)]
        return laws[0] if self.average is None else self.average(laws)


def _packed(fitted: Any, position: Floats, effect: Any, share: float) -> Floats:
    """`position` is (links, nodes, K), and `effect` (links, nodes)."""
    effect_variance = fitted.get("effect_variance", np.zeros(position.shape[1]))
    variances = np.column_stack([fitted["variance"], effect_variance])
    means = np.concatenate([position, effect[..., None]], axis=2)
    nodes = np.concatenate([share * variances[None], means])
    return nodes.transpose(0, 2, 1).reshape(-1, position.shape[1])


def _parameters(result: xr.Dataset, estimates: Estimates) -> dict[str, Floats]:
    """Some of the draws, or else the fit's nodes and coefficients as if they were the only one."""
    known = {
        f"{side}_{name}": nodes[name][None]
        for side, nodes in zip(DEFAULT_DIMS, estimates.sides, strict=True)
        for name in ("position", "effect")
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
class PairLaws:
    maker: LawMaker
    rows: Floats  # a column a node, as `LawMaker` takes them
    columns: Floats
    matrices: Sequence[Any]  # (M, N) each, in memory or on Dask

    @classmethod
    def of(cls, result: xr.Dataset, covariates: Any) -> "PairLaws":
        axes, loops = node_axes(result), ignored_pairs(result)
        return cls.shifted(result, partial(shifts, covariates, result, axes, loops))

    @classmethod
    def shifted(cls, result: xr.Dataset, shifts: Callable[[Floats], Shifts]) -> "PairLaws":
        """`shifts` gives what the covariates add, from the coefficients of each draw."""
        predictor, fit = model_of(result).predictor, estimates_of(result)
        values, share = _parameters(result, fit), 1.0
        n, _, k = values["row_position"].shape
        added = shifts(
            values["coefficient"].reshape(n, -1) if "coefficient" in values else np.zeros((n, 0))
        )
        links, average = [predictor.link(fit, {})], None
        if has_draws(result):
            each = [{name: values[name][i] for name in predictor.drawn(fit)} for i in range(n)]
            links, share = [predictor.link(fit, draw) for draw in each], predictor.blur
            binary = bool(fit.attrs.get("binary"))
            average = partial(AveragedLaw, typical=fit.attrs["median_weight"], binary=binary)
        rows, columns = (
            _packed(
                nodes, values[f"{side}_position"], values.get(f"{side}_effect", 0) + shift, share
            )
            for side, nodes, shift in zip(DEFAULT_DIMS, fit.sides, added[:2], strict=True)
        )
        maker = LawMaker(links, added.coefficients, average, k)
        return cls(maker, rows, columns, added.matrices)

    def may_be_unlikely(
        self, rows: slice, columns: slice, x: float, level: Floats | float
    ) -> Array | bool:
        """The link's quick test of a block. With draws, it would cost more than it saves."""
        if self.maker.average is not None:
            return True
        matrices = [np.asarray(matrix[rows, columns]) for matrix in self.matrices]
        ends = self.maker.ends(
            self.rows[:, rows, None], self.columns[:, None, columns], matrices, 0
        )
        return self.maker.links[0].may_be_unlikely(*ends, x, level)

    def _batches(self, i: Indices, j: Indices) -> Iterator[tuple[Law, slice]]:
        matrices = [np.asarray(getattr(matrix, "vindex", matrix)[i, j]) for matrix in self.matrices]
        for start in range(0, len(i), self.maker.batch):
            part = slice(start, start + self.maker.batch)
            ends = self.rows.take(i[part], axis=1), self.columns.take(j[part], axis=1)
            yield self.maker(*ends, [matrix[part] for matrix in matrices]), part

    def evaluate(self, method: str, i: Indices, j: Indices, argument: Array | float) -> Floats:
        """One of `Law`'s methods, at the pairs (i, j)."""
        out, argument = np.empty(len(i)), np.broadcast_to(np.asarray(argument, float), len(i))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            for law, part in self._batches(i, j) if len(i) else ():
                out[part] = getattr(law, method)(argument[part])
        return out
