"""Pair effects: what a pair's weights have in common across slices and directions, beyond the map.

The map is settled first, so that they cannot take over its work. The standardised residuals of a
pair's cells are then taken to be correlated, through a few factors. See docs/methods/slices.md.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from slpm._arrays import Array, Floats, Indices, Singles
from slpm._checks import is_auto
from slpm._edges import kernels
from slpm._limits import available_memory, format_bytes
from slpm._models.estimates import FACTOR, HORIZON, HORIZONS, LINKED, RECIPROCITY, Field
from slpm._models.euclidean import tuning
from slpm._models.euclidean.dyads.cells import Cells
from slpm._models.euclidean.dyads.history import History, has_history
from slpm._notify import warn

_BYTES_A_CELL = 16  # of a listed pair: two numbers in single precision, and a copy of each


class Factors(NamedTuple):
    """Each array is (cells, factors)."""

    loading: Floats
    fading: Floats  # what is left of a factor since the cell before
    timescale: float


@dataclass(frozen=True)
class Pattern:
    """From free numbers to factors.

    Over time, one factor lasts and one fades. Layers share one, each with a loading of its own. In
    a directed network each splits into a part that both directions share and a part in which they
    are opposed, and one more is shared by the two directions of one slice alone.
    """

    n_slices: int
    times: Floats | None
    is_directed: bool

    @property
    def n_common(self) -> int:
        """Factors that the slices share."""
        if self.n_slices == 1:
            return 0
        return 2 if self.fades else 1

    @property
    def fades(self) -> bool:
        """Whether one of those fades with time."""
        return self.times is not None and self.n_slices > 1

    @property
    def n_own(self) -> int:
        """Sets of loadings."""
        return self.n_slices if self.times is None else 1

    @property
    def start(self) -> Floats:
        """The loadings, then any angles and mutual loadings, and any log timescale."""
        free = [0.5] * self.n_common * self.n_own
        if self.is_directed:
            free += [0.6] * self.n_common + [0.3] * self.n_own
        if self.fades:
            free.append(1.0)
        return np.array(free)

    @property
    def signs(self) -> Floats:
        """Of each factor's loading in the opposite direction."""
        n = self.n_common
        return np.repeat([1.0, -1.0], [n + 1, n]) if self.is_directed else np.ones(n)

    def timescales(self, timescale: float) -> Floats:
        """Of each factor, given that of those which fade."""
        common = [np.inf, timescale][: self.n_common]
        return np.array([*common, 0, *common] if self.is_directed else common)

    def factors(self, free: Floats) -> Factors:
        n = self.n_common
        timescale = float(np.exp(np.clip(free[-1], -5, 10)))
        loading, angle, mutual = np.split(free, [n * self.n_own, n * (self.n_own + 1)])
        loading = np.broadcast_to(loading.reshape(self.n_own, n), (self.n_slices, n))
        fading = np.ones((self.n_slices, n))
        if self.times is not None and n:
            fading[1:, 1] = np.exp(-np.diff(self.times) / timescale)
        if self.is_directed:
            mutual = np.broadcast_to(mutual[: self.n_own, None], (self.n_slices, 1))
            shared = np.hstack([loading * np.cos(angle), mutual])
            opposed = loading * np.sin(angle)
            loading = np.hstack([shared, opposed, shared, -opposed]).reshape(-1, 2 * n + 1)
            fading = np.hstack([fading, 0 * mutual, fading, np.ones((self.n_slices, 2 * n + 1))])
        loading = loading / np.sqrt(1 + (loading**2).sum(axis=1))[:, None]
        loading *= np.sqrt(1 - tuning.LEAST_OWN_NOISE)
        return Factors(np.ascontiguousarray(loading), fading.reshape(loading.shape), timescale)


def _log_probability(value: Singles, side: Singles, factors: Factors, n_threads: int) -> Floats:
    found = np.empty(len(value))
    kernels.core.follow_pairs(value, side, *factors[:2], found, None, None, n_threads)
    return found


def _best_factors(
    cells: Cells, pattern: Pattern, linked: Indices, n_threads: int
) -> tuple[Factors, float]:
    """Those under which each cell is best predicted from the ones before, and what they gain.

    Only pairs with an edge are read, so their probability is taken given that they have one.
    """
    n_pairs = max(tuning.CELLS_FOR_FACTORS // cells.n_cells, tuning.FEWEST_PAIRS)
    n_linked = linked.shape[1]
    some = np.sort(np.random.default_rng(0).choice(n_linked, min(n_pairs, n_linked), replace=False))
    seen = cells.residuals(linked[:, some])
    below = np.ones_like(seen.side)
    n_threads = kernels.threads_for(8 * seen.side.size, n_threads)

    def loss(free: Floats) -> float:
        factors = pattern.factors(free)
        of_no_edge = np.minimum(_log_probability(seen.of_limit, below, factors, n_threads), -1e-12)
        logs = _log_probability(seen.value, seen.side, factors, n_threads)
        return float(np.mean(np.log(-np.expm1(of_no_edge)) - logs))

    with kernels.one_blas_thread():
        best = minimize(loss, pattern.start, method="L-BFGS-B", options=tuning.FACTOR_SEARCH)
    gain = len(some) * (loss(np.zeros_like(best.x)) - best.fun) - len(best.x)
    return pattern.factors(best.x), gain


@dataclass(frozen=True)
class PairEffects:
    """Of each direction of the listed pairs. A cell's effect comes from the pair's other cells."""

    pairs: Indices  # (2, listed)
    shape: tuple[int, int]
    effect: Singles  # (slices, listed)
    explained: Singles  # the share of the predictive variance that it takes away
    ahead: Singles | None  # the last two at the `HORIZONS`, as (2, horizons, listed)
    factors: Factors
    pattern: Pattern

    def fields(self) -> dict[str, Field]:
        def field(dims: tuple[str, ...], values: Any, text: str, **attrs: Any) -> Field:
            return Field(dims, values, {"long_name": text, **attrs})

        found = {}
        for side, keys, size in zip(("row", "column"), self.pairs, self.shape, strict=True):
            found[f"{side}_key"] = field((side,), np.arange(size), "number by which pairs name it")
            found[f"pair_{side}"] = field((LINKED,), keys.astype(np.int32), f"key of the {side}")
        texts = {
            "effect": "effect of the pair, from its weights in other slices and directions",
            "explained": "share of the predictive variance that the pair's effect explains",
        }
        for n, (name, text) in enumerate(texts.items()):
            found[f"pair_{name}"] = field(("slice", LINKED), getattr(self, name), text)
            if self.ahead is not None:
                found[f"pair_{name}_ahead"] = field(
                    (HORIZON, LINKED), self.ahead[n], text, timescale=self.factors.timescale
                )
        pattern, factors = self.pattern, self.factors
        loading = factors.loading[:: 2 if pattern.is_directed else 1]
        text = "loading of the noise on a factor that a pair's weights share"
        found["pair_loading"] = field(("slice", FACTOR), loading, text)
        text = "sign of the loading in the opposite direction"
        found["pair_factor_sign"] = field((FACTOR,), pattern.signs, text)
        text = "typical steps in which the factor fades to 1/e"
        found["pair_factor_timescale"] = field(
            (FACTOR,), pattern.timescales(factors.timescale), text
        )
        return found


def _listed(cells: Cells, linked: Indices) -> Indices:
    """In a small network, a pair that never has an edge may have been expected to."""
    if np.prod(cells.shape, dtype=float) * cells.problem.n_slices > tuning.MOST_SCANNED_CELLS:
        return linked
    pairs = cells.every_pair()
    seen = cells.residuals(pairs)
    has_edge = ((seen.side <= 0) & ~np.isnan(seen.value)).any(axis=1)
    return pairs[:, has_edge | (np.nansum(ndtr(-seen.of_limit), axis=1) > tuning.EXPECTED_EDGES)]


def _ahead(last: Floats, loading: Floats) -> tuple[Floats, Floats]:
    """From the beliefs after the last slice, for one direction.

    In the order of `Pattern`, factors 1 and 4 fade, and factor 2 belongs to one slice alone.
    """
    n = len(loading)
    fades = np.isin(np.arange(n), (1, 4))
    lasting = np.where(np.arange(n) == 2, 0, loading)
    left = np.where(fades, np.array(HORIZONS)[:, None], 1) * lasting
    mean = last[:, 0, :n]
    known = np.eye(n) - last[:, 1 : n + 1, :n]
    explained = np.einsum("ha,pab,hb->hp", left, known, left)
    return np.einsum("ha,pa->hp", left, mean), explained


def _on_scale_of_mean(cells: Cells, score: Array, explained: Array, deviation: Array) -> Array:
    """A count's mean is multiplied by the exponential of this, which must be 1 on average."""
    if cells.problem.has_counts:
        return score * deviation - explained * deviation**2 / 2
    return score * deviation


def _effects_of(cells: Cells, pairs: Indices, pattern: Pattern, factors: Factors) -> PairEffects:
    n_slices = pattern.n_slices
    n_directions = cells.n_directions
    n_pairs = pairs.shape[1]
    found = np.empty((2, n_slices, n_directions, n_pairs), np.float32)
    ahead = np.empty((2, len(HORIZONS), n_directions, n_pairs), np.float32)
    step = max(tuning.CELLS_A_BATCH // cells.n_cells, 1)
    for start in range(0, n_pairs, step):
        part = slice(start, start + step)
        seen = cells.residuals(pairs[:, part])
        own = np.empty((2, *seen.side.shape), np.float32)
        last = np.empty((len(seen.side), 6, 5))
        logs = np.empty(len(last))
        kernels.core.follow_pairs(
            seen.value, seen.side, *factors[:2], logs, own, last, cells.problem.n_threads
        )
        typical = np.nanmin(seen.deviation, axis=1, initial=np.nanmax(seen.deviation))
        deviation = np.where(np.isnan(seen.deviation), typical[:, None], seen.deviation)
        own[0] = _on_scale_of_mean(cells, own[0], own[1], deviation)
        found[..., part] = own.reshape(2, -1, n_slices, n_directions).transpose(0, 2, 3, 1)
        if pattern.fades:
            for direction in range(n_directions):
                score, share = _ahead(last, factors.loading[direction])
                ahead[:, :, direction, part] = (
                    _on_scale_of_mean(cells, score, share, typical),
                    share,
                )
    listed = cells.each_direction(pairs)
    later = ahead.reshape(2, len(HORIZONS), -1) if pattern.fades else None
    effect, explained = found.reshape(2, n_slices, -1)
    return PairEffects(listed, cells.shape, effect, explained, later, factors, pattern)


class Dependence(NamedTuple):
    """What a result keeps of it."""

    fields: dict[str, Field]
    attrs: dict[str, float]


def find_pair_effects(cells: Cells, wanted: Any) -> Dependence:
    """`wanted` is the option: under "auto", they must plainly predict better."""
    linked = cells.linked() if wanted and cells.n_cells > 1 else np.zeros((2, 0), int)
    if not linked.size:
        return Dependence({}, {})
    problem = cells.problem
    pattern = Pattern(problem.n_slices, problem.times, cells.is_directed)
    factors, gain = _best_factors(cells, pattern, linked, problem.n_threads)
    attrs = {}
    if cells.is_directed:
        there, back = factors.loading[::2], factors.loading[1::2]
        attrs[RECIPROCITY] = float((there * back).sum(axis=1).mean())
    if is_auto(wanted) and not gain > tuning.LEAST_PAIR_GAIN:
        return Dependence({}, attrs)
    pairs = _listed(cells, linked)
    n_bytes = _BYTES_A_CELL * cells.n_cells * pairs.shape[1]
    if n_bytes > available_memory():  # a refusal would lose the map too
        warn(
            f"Pair effects were left out, as they need {format_bytes(n_bytes)} of memory.",
            "Set `pair_effects=False` to say that they are not wanted.",
        )
        return Dependence({}, attrs)
    fields = _effects_of(cells, pairs, pattern, factors).fields()
    if has_history(problem):
        some = linked[:, :: 1 + linked.shape[1] // tuning.FEWEST_PAIRS]
        typical = float(np.nanmedian(cells.residuals(some).deviation))
        fields |= History(cells, typical).fields(linked, pairs)
    return Dependence(fields, attrs)
