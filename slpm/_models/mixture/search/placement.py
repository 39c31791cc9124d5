"""Place rows while the columns stay fixed. Rows are then independent of each other."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from slpm._arrays import Array, Floats, Indices
from slpm._edges.base import Edges, LocalEdges
from slpm._models.effects import effect_precision
from slpm._models.mixture import tuning
from slpm._models.mixture.search.lattice import Lattice
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import effect_step, gaussian_step
from slpm._models.mixture.tuning import Heat
from slpm._solvers.ascent import MOMENTUM

_GOLDEN = (np.sqrt(5) - 1) / 2


class _Rows:
    """The rows' parameters as one array: positions, log variances, effect and its log variance."""

    def __init__(self, problem: Problem, fixed: State, precision: float) -> None:
        self.problem, self.fixed, self.effect_precision = problem, fixed, precision
        self.k = fixed.n_dimensions

    def from_prior(self) -> Floats:
        rows = np.zeros((self.problem.edges.shape[0], 2 * self.k + 2))
        rows[:, self.k : -2] = -np.log(self.fixed.precision)
        rows[:, -1] = -np.log(self.effect_precision + self.problem.edges.degrees.rows)
        return rows

    def state(self, rows: Floats) -> State:
        """Of the rows and then the columns."""
        k, state = self.k, self.fixed
        own = replace(state, position=rows[:, :k], variance=np.exp(rows[:, k:-2]))
        if state.effect is not None:
            own = replace(own, effect=rows[:, -2], effect_variance=np.exp(rows[:, -1]))
        return own.joined(state)

    def evaluate(self, rows: Floats, cap: float) -> tuple[Floats, Floats]:
        """Each row's share of the bound, up to a constant, and its next step."""
        k, problem, precision = self.k, self.problem, self.fixed.precision
        sums = problem.edges.sums(problem.capped(cap).query(self.state(rows)))
        position, variance = rows[:, :k], np.exp(rows[:, k:-2])
        divergence = precision * (variance + position**2) - rows[:, k:-2]
        bound = sums.row_bounds - divergence.sum(axis=1) / 2
        step = gaussian_step(position, variance, sums.rows[:, :k], sums.rows[:, k:-1], precision)
        if self.fixed.effect is None:
            return bound, np.column_stack([*step, np.zeros((len(rows), 2))])
        effect, variance, prior = rows[:, -2], np.exp(rows[:, -1]), self.effect_precision
        exposure = self.fixed.shape * problem.edges.degrees.rows
        bound -= (exposure * variance + prior * (variance + effect**2) - rows[:, -1]) / 2
        step += effect_step(effect, variance, sums.rows[:, -1], exposure, prior)
        return bound, np.column_stack(step)

    def climb(self, rows: Floats, cap: float, n_passes: int) -> tuple[Floats, Floats]:
        """The ascent, with each row taking or refusing its own steps."""
        bound, step = self.evaluate(rows, cap)
        velocity, size = np.zeros_like(rows), np.ones((len(rows), 1))
        for _ in range(n_passes - 1):
            move = size * step + MOMENTUM * velocity
            with np.errstate(all="ignore"):
                new_bound, new_step = self.evaluate(rows + move, cap)
            better: Array = (new_bound > bound)[:, None]
            stalled = ~better & ~velocity.any(axis=1, keepdims=True)
            size = np.where(stalled, size / 2, np.where(better, np.minimum(1, 1.5 * size), size))
            rows, step = np.where(better, rows + move, rows), np.where(better, new_step, step)
            bound, velocity = np.where(better[:, 0], new_bound, bound), np.where(better, move, 0)
        return rows, bound

    def settle(self, rows: Floats) -> tuple[Floats, Floats]:
        """Let the heavy edges in by stages."""
        for cap in tuning.PLACING_CAPS:
            rows = self.climb(rows, cap, 12)[0]
        return self.climb(rows, np.inf, 40)

    def likeliest(self, peers: Floats) -> list[Floats]:
        """For each row, the few of the fitted nodes' parameters that suit its edges best."""
        size = (self.problem.edges.shape[0], 1)
        bounds = np.array(
            [self.evaluate(np.tile(peer, size), tuning.PLACING_CAPS[0])[0] for peer in peers]
        )
        return list(peers[np.argsort(-bounds, axis=0, kind="stable")[: tuning.PEERS_TRIED]])

    def other_ways_out(self, rows: Floats) -> Iterator[Floats]:
        """Each row as far out as it is, but in each other dimension and direction.

        A row that is far out in the wrong one cannot leave by one coordinate at a time.
        """
        deviation, each = self.fixed.precision**-0.5, np.arange(len(rows))
        standard = np.abs(rows[:, : self.k]) / deviation
        far = standard.argmax(axis=1)
        for turn, sign in product(range(1, self.k), (-1, 1)):
            start, other = rows.copy(), (far + turn) % self.k
            start[each, far] = 0
            start[each, other] = sign * standard[each, far] * deviation[other]
            yield start

    def jump(self, rows: Floats, attempt: int) -> Floats:
        """Search each coordinate over its whole dimension."""
        state = self.state(rows)
        lattice = Lattice(self.problem, state, rows_only=True)
        coarse = lattice.snap(state, tuning.MEDIUM)
        for stage, power in enumerate((0.3, 1.0, 3.0)):
            # Every row gets the same evenly spread draws, so its place does not depend on its turn.
            first = (3 * attempt + stage) * 4 * self.k
            uniforms = np.arange(first + 1, first + 4 * self.k + 1).reshape(4, 1, -1) * _GOLDEN % 1
            uniforms = np.repeat(uniforms, len(state.position), axis=1)
            coarse = lattice.sweep(coarse, uniforms, Heat(power))
        position, variance = (a[self.problem.sides.rows] for a in lattice.gaussians(coarse))
        return np.column_stack([position, np.log(variance), rows[:, -2:]])


def _better(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Of two sets of rows with their bounds, the better of each row."""
    better = second[1] > first[1]
    return np.where(better[:, None], second[0], first[0]), np.where(better, second[1], first[1])


def _as_rows(peers: State) -> Floats:
    """The parameters of some nodes, as `_Rows` holds them."""
    effects = np.zeros((2, len(peers.position)))
    if peers.effect is not None and peers.effect_variance is not None:
        effects[:] = peers.effect, np.log(peers.effect_variance)
    return np.column_stack([peers.position, np.log(peers.variance), *effects])


def _place_batch(
    template: Callable[[Edges], Problem],
    side: int,
    columns: State,
    precision: float,
    peers: Floats | None,
    old: Floats | None,
    edges: LocalEdges,
) -> State:
    model = _Rows(template(edges.transposed() if side else edges), columns, precision)
    rows, cap = model.from_prior(), tuning.PLACING_CAPS[0]
    if edges.n_observed == 0:
        return model.state(rows).nodes(slice(len(rows)))
    if columns.effect is not None:
        rows = model.climb(rows, cap, 10)[0]
    rows, bound = model.climb(model.jump(rows, 0), cap, 8)
    for attempt in range(1, 1 + 2 * (peers is not None) + (columns.effect is not None)):
        rows, bound = _better((rows, bound), model.climb(model.jump(rows, attempt), cap, 8))
    if old is not None:
        best = _better(model.climb(old, cap, 8), (rows, bound))
        for start in model.other_ways_out(best[0]):
            best = _better(best, model.climb(model.jump(start, 1), cap, 8))
        rows = model.climb(best[0], model.problem.likelihood.cap, 8)[0]
    if peers is not None:
        # The lattice holds a row's effect fixed, and is too coarse for weights with little noise.
        best = model.settle(rows)
        for start in model.likeliest(peers):
            best = _better(best, model.climb(start, np.inf, 20))
            best = _better(best, model.settle(model.jump(start, 4)))
        rows = _better(best, model.settle(model.jump(best[0], 5)))[0]
    return model.state(rows).nodes(slice(len(rows)))


def place(
    problem: Problem,
    side: int,
    nodes: Indices,
    partners: Indices,
    fixed: State,
    peers: State,
    *,
    polish: bool,
    old: State | None = None,
) -> State:
    """The best state of some rows (side 0) or columns (side 1), given their partners' `fixed` one.

    `peers`, fitted nodes of the same side, give the prior of the effects and some starts. Without
    `polish` the state is only good enough for an ascent of the whole network to go on from. Nodes
    that have an `old` state keep it unless another is better.
    """
    edges, shape, rate = problem.edges, 1.0, 1.0
    if peers.effect is not None and peers.effect_variance is not None:
        shape, rate = effect_precision(peers.effect, peers.effect_variance)
    most = int(np.clip(tuning.PEER_EDGES / len(partners), *tuning.PEERS))
    spaced = slice(None, None, -(-len(peers.position) // most))
    starts = _as_rows(peers.nodes(spaced)) if polish else None
    job = partial(_place_batch, problem.template(), side, fixed, shape / rate, starts)
    n_pairs = len(nodes) * len(partners)
    n_edges = n_pairs * edges.n_visited / np.prod(edges.shape, dtype=float)
    n_batches = np.ceil(max(n_edges / tuning.EDGES_A_BATCH, n_pairs / edges.largest_part, 1))
    jobs = []
    for batch in np.array_split(np.arange(len(nodes)), int(min(n_batches, len(nodes)))):
        run = partial(job, None if old is None else _as_rows(old.nodes(batch)))
        jobs.append((run, partners, nodes[batch]) if side else (run, nodes[batch], partners))
    first, *others = edges.apply(jobs)
    return first.joined(*others)
