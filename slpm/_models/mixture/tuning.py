"""The settings of the mixture's search and sampler. docs/methods/mixture.md lists the moves.

Weights are in medians. A pass is one evaluation of the bound, and a sweep draws each coordinate on
the lattice once.
"""

from typing import NamedTuple


class Heat(NamedTuple):
    """An edge's likelihood, with a `background` that no dimension explains, to a `power`."""

    power: float = 1.0
    background: float = 0.01


# The lattice.
WIDTH = 6  # in prior standard deviations, which holds nearly every node
COARSE, MEDIUM, FINE = 16, 32, 64  # sites; a sweep costs in proportion
BIN_RATIO = 2.1  # of the weights' bins; not 2, which would put counts on their borders
BIN_SPAN = -9, 11  # in powers of that ratio; the tail of heavy weights is the longer one
STEPS_A_BIN = 3  # a dimension's variance lies on the bins' scale, so that one table serves all
SCALE_STEPS = 72  # of those either way, which is a factor of 10⁷
SHAPE_RATIO = 1.1  # shapes are rounded to its powers, so that their tables can be kept
EDGES_FOR_FITTING = 20_000  # are enough to fit the proportions and the scales
EXACT = Heat()
WARM = Heat(1.2, 0.25)  # for a random start, since fine detail freezes a wrong arrangement
LUKEWARM = Heat(1.05, 0.08)  # lets dimensions trade parts, and keeps their order
COOLING = 1.4, 2.5  # powers that settle each node at one place before an ascent
SWEEPS_A_BATCH = 4, 10  # the fewest and the most between two looks at the dimensions
VISITS_A_BATCH = 1_500  # to a node's edges: one with many edges settles sooner

# Finding the dimensions.
CAP = 1000.0  # heavier weights are censored: they say more of an ascent's last steps than of a map
FIRST_DIMENSIONS = 7  # few networks have so many, so that some are spare
SURPLUS = 3  # over an expected number, so that no dimension has to explain another's edges
NEW_DIMENSIONS = 2  # in each later round
GLANCE, QUICK, SLOW = (1, 1), (1, 5), (8, 20)  # the fewest and most batches before one is dropped
IDLE, LIKELY, CLEAR = 0.6, 2.2, 6.0  # what the log likelihood loses, a node, without a dimension
PASSES_A_SCORE = 20  # after which two arrangements can be told apart by their bounds
PROGRESS = 0.15  # the rise of the bound, a coordinate, that makes a round a success
PATIENCE = 15_000  # failed rounds in a row, times the pairs: small networks have more optima
MOST_FAILURES = 12  # so that a tiny network ends too
LONG_RUN = 30  # batches of annealing, and again for the posterior mean
CENTRING_COST = 0.6  # the most that the bound may fall at that mean, a coordinate
CENTRING_KEEPS = 0.85  # of the smallest proportion, or the mean has blurred a dimension away

# Repairs.
SPARSE = 0.6  # with a smaller share of edges, zeros hide how far apart distant nodes are
HUDDLED = 0.5  # one side's spread over the other's, below which a fold is suspected
SMALL = 0.05  # a proportion; a smaller dimension has too few edges to be put in order
HEAVY_SHARE = 0.1  # of the pairs, that count as heavy and so join near nodes
SMOOTHINGS, BETWEEN_RANKINGS = 600, 20  # averagings along those; long lines need many
SAME_ORDER = 0.98  # a correlation above which a new order is not worth a trial
ROUGHEST = 0.25  # of a new order along the heavy edges, over that of a random one
OUTLYING_SHARE, OUTLYING_VARIANCE = 0.03, 0.01  # of a new dimension for a few heavy edges
SHRINKINGS = 3  # tries at turning the weakest dimension into such a one, which depend on luck
SLOW_PASSES = 100  # for the ascent of a small dimension
LARGE_EFFECT = 1.5  # in standard deviations; a node with a larger one may be misplaced
MOST_RESEATED = 100  # such nodes, since each is tried everywhere
UNEXPLAINED = 15  # x d², which is standard exponential, of an edge with a misplaced end
MISPLACED_SHARE = 0.01  # of the nodes, that are placed again at one cap

# The ascent.
TOL = 1e-6  # the default; a looser one also shortens the search for dimensions in proportion
RATE = 0.5  # both ends of a heavy edge move, and each should go half of the way
CAP_RATIO, PASSES_A_CAP = 30, 20  # few enough that a cap's edges settle before the next
LAST_PASSES = 60  # over a large network's heavy edges, once there is no cap
EMPTY = 0.01  # of one edge; a dimension with less is dropped

# Large networks.
MANY_PAIRS = 200_000  # with fewer, a pass costs little more than the Python around it
FIRST_CAP = 30.0  # for nodes that have only just been placed; no lighter edge counts as heavy
LAST_CAP = 1e6  # the edges above it are so few that they can all be let in at once
WHOLE_PASSES = 10  # at a cap that is too low for the heavy edges to be split off
HEAVY_A_NODE = 40  # edges, at the most, that are split off and kept in memory
GLANCE_DEGREE = 300  # in a first sample; enough to cast doubt if there is a small dimension
SAMPLE_DEGREES = 500, 400, 300, 200, 150, 100, 70  # the sample has the most of these that fit in:
SAMPLE_PAIRS = 600_000  # which the lattice sweeps in a few seconds
FEWEST_SAMPLED_NODES = 50  # on a side, however many slices there are; fewer make no map
MANY_NODES = 10_000  # in a sample, past which those without an edge are left out of it
FEW_ZEROS = 100_000  # are all kept in the sample; of more, three for each edge are enough
FEWEST_SAMPLED_ZEROS = 5_000_000  # in a whole fit, which keeps the bound within 0.01%

# Placing nodes.
PLACING_CAPS = 1e2, 3e3, 1e5, 3e6  # as in the ascent
EDGES_A_BATCH = 1_000_000  # keeps the memory small
PEERS = 50, 300  # the fewest and the most fitted nodes that are looked at as starts
PEER_EDGES = 60_000  # of those nodes
PEERS_TRIED = 2  # the likeliest of those; each costs a search of the lattice

# The sampler.
SWEEPS = 3  # for each round of the common parameters' steps, which cost about as much
BLOCK_EDGES = 4  # a node's heaviest edges in each dimension, which may tie it into a block
LARGEST_BLOCK = 24  # nodes; a move costs in proportion to their edges
LOOSER = 0.5  # a block's stiffness, at most, over that of the looser of its two parts

# Slices.
SCALE_SD = 3.0  # of the prior of a slice's log scale, which keeps a silent slice's finite
PASSES_AN_ITERATION = 8  # so that `max_iter` leaves room for the long ascent that slices need
