"""Keep the search cheap on a large network: explore among some nodes, then place the others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from slpm._arrays import Floats, Indices
from slpm._edges.base import Degrees, Edges, LocalEdges
from slpm._edges.dense import DenseEdges
from slpm._edges.sparse import ZeroFilledEdges
from slpm._models.mixture import tuning
from slpm._models.mixture.bound import with_best_precision
from slpm._models.mixture.pooled import PooledEdges
from slpm._models.mixture.search.annealing import Annealer
from slpm._models.mixture.search.dimensions import Explorer
from slpm._models.mixture.search.placement import place
from slpm._models.mixture.state import Problem, State

Way = Callable[[Explorer], State | None]


class _Size(NamedTuple):
    """Of a sample."""

    n_rows: int
    n_columns: int
    share: float  # of their weights; under 1 only in pooled slices, where a pair has many

    @property
    def cost(self) -> float:
        return self.n_rows * self.n_columns * self.share


def _sample_size(edges: Edges, degrees: Sequence[int]) -> _Size:
    """What gives each node the first of these numbers of edges that is not too much work."""
    n_rows, n_columns = edges.shape
    both_ways = 2 if edges.pairs.undirected else 1
    density = both_ways * edges.n_positive / (n_rows * n_columns)
    for degree in degrees:
        size = np.minimum(edges.shape, max(degree / density, tuning.FEWEST_SAMPLED_NODES))
        share = min(1, degree / (density * size.min()))
        if share * edges.n_visited * size.prod() / (n_rows * n_columns) <= tuning.SAMPLE_PAIRS:
            break
    size = size * min(1, np.sqrt(edges.largest_part / size.prod()))
    return _Size(int(np.ceil(size[0])), int(np.ceil(size[1])), share)


def _draw(degrees: Floats, size: int, rng: np.random.Generator) -> Indices:
    """Some nodes, sorted. Those without an observed pair come last."""
    return np.sort(np.argsort(rng.random(len(degrees)) + (degrees == 0))[:size])


def _sample(problem: Problem, wanted: _Size, rng: np.random.Generator) -> list[Indices]:
    """The rows and the columns to explore. Where most nodes have no edge, only those with one."""
    edges = problem.edges
    size = wanted.n_rows, wanted.n_columns
    sides = edges.degrees
    if sum(size) > tuning.MANY_NODES:
        strengths = edges.strengths()
        if 2 * sum(map(np.count_nonzero, strengths)) < sum(edges.shape):
            sides = (
                Degrees(*[problem.sides.summed(*strengths)] * 2)
                if problem.undirected
                else strengths
            )
            n_rows, n_columns = (int(np.count_nonzero(side)) for side in sides)
            size = min(size[0], n_rows), min(size[1], n_columns)
    if problem.undirected:
        return [_draw(problem.sides.summed(*sides), size[0], rng)] * 2
    return [_draw(sides[side], size[side], rng) for side in (0, 1)]


def _with_few_zeros(edges: LocalEdges, rng: np.random.Generator) -> LocalEdges:
    """If zeros would be most of a long search's work, let a sample of them stand for all."""
    n_zeros = max(
        np.clip(3 * edges.n_positive, tuning.FEW_ZEROS, tuning.SAMPLE_PAIRS), edges.n_positive
    )
    if edges.n_visited < 2 * n_zeros:
        return edges
    complete = edges.n_observed > 0.9 * edges.pairs.degrees(edges.shape).rows.sum()
    if isinstance(edges, DenseEdges) and complete:  # sparse rows would store every NaN
        stored = sparse.csr_array(edges.values).astype(float)
        edges = ZeroFilledEdges(stored, edges.pairs, edges.n_threads)
    return edges.with_sampled_zeros(n_zeros, rng) if isinstance(edges, ZeroFilledEdges) else edges


def _explore(
    template: Callable[[Edges], Problem],
    way: Way,
    share: float,
    limits: tuple[int, int],
    effort: float,
    rng: np.random.Generator,
    tick: Callable[[], None],
    edges: LocalEdges,
) -> State | None:
    if isinstance(edges, PooledEdges):
        edges = edges.thinned(share, rng)
    problem = template(_with_few_zeros(edges, rng)).capped(tuning.CAP)
    return way(Explorer(Annealer(problem, rng, tick), *limits, effort))


def _nothing() -> None:
    pass


def _place_the_rest(problem: Problem, found: State, sample: list[Indices], side: int) -> State:
    """The state of all the nodes of one side, from that of the sample's."""
    parts = np.split(np.arange(len(found.position)), [len(sample[0])])
    own, other = (found.nodes(parts[0 if problem.undirected else i]) for i in (side, 1 - side))
    rest = np.setdiff1d(np.arange(problem.edges.shape[side]), sample[side])
    if len(rest) == 0:
        return own
    placed = place(problem, side, rest, sample[1 - side], other, own, polish=False)
    return own.joined(placed).nodes(np.argsort(np.concatenate([sample[side], rest])))


def _with_the_rest(problem: Problem, found: State, sample: list[Indices]) -> State:
    """The state of the whole network, from that of the sample."""
    first, *second = (
        _place_the_rest(problem, found, sample, side) for side in range(len(problem.sides.distinct))
    )
    delta = problem.prior.delta[found.slots]
    counts = found.concentration - delta + 1e-12
    concentration = delta + counts * (problem.edges.n_observed / counts.sum())
    state = replace(first.joined(*second), concentration=concentration)
    return with_best_precision(state, problem.prior)


def find_dimensions(
    problem: Problem,
    start: State | None,
    limits: tuple[int, int],
    effort: float,
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> State:
    """A state of the whole network that is right in its broad arrangement.

    A large network first gets a glance at a small sample, which is enough if its dimensions are
    all clear there.
    """
    edges = problem.edges
    tick = tick if isinstance(edges, LocalEdges) else _nothing

    def explored(
        sample: list[Indices], share: float, way: Way, rng: np.random.Generator
    ) -> State | None:
        job = partial(_explore, problem.template(), way, share, limits, effort, rng, tick)
        (found,) = edges.apply([(job, sample[0], sample[1])])
        return found

    small = _sample_size(edges, [tuning.GLANCE_DEGREE])
    size = _sample_size(edges, tuning.SAMPLE_DEGREES)
    if start is None and edges.n_visited > tuning.MANY_PAIRS and small.cost < size.cost:
        (own_rng,) = rng.spawn(1)  # a worker would draw from a copy of `rng`, and a thread from it
        sample = _sample(problem, small, own_rng)
        if (found := explored(sample, small.share, Explorer.glance, own_rng)) is not None:
            return _with_the_rest(problem, found, sample)
    sample = _sample(problem, size, rng)
    if start is not None:
        sides = problem.sides
        start = start.nodes(sides.joined(sample[0], sides.columns.start + sample[1]))
    found = explored(sample, size.share, partial(Explorer.explore, start=start), rng)
    assert found is not None
    return _with_the_rest(problem, found, sample)


def placed_again(problem: Problem, state: State, nodes: Indices, *, polish: bool = False) -> State:
    """Try some nodes everywhere, given all of their partners. A sample of those can mislead."""
    sides = problem.sides
    everyone = np.arange(problem.sides.size)
    for side, (own, other) in enumerate(zip(sides.distinct, sides.distinct[::-1], strict=True)):
        chosen = np.intersect1d(nodes, everyone[own])
        if len(chosen):
            fixed, peers, old = state.nodes(other), state.nodes(own), state.nodes(chosen)
            partners = np.arange(len(fixed.position))
            new = place(
                problem, side, chosen - own.start, partners, fixed, peers, polish=polish, old=old
            )
            order = everyone.copy()
            order[chosen] = sides.size + np.arange(len(chosen))
            state = state.joined(new).nodes(order)
    return state
