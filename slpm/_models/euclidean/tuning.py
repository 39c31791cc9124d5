"""The settings of the Euclidean model's engine. Those of the thin solver are in its own folder.

docs/methods/euclidean.md lists the moves. A pass is one evaluation of the bound.
"""

# Priors, as standard deviations.
LOG_SIZE_SD = 1.0  # of the map's log size, as the edges cannot tell a large map from a vast one
WEIGHT_SD = 1.0  # of the logarithm of a layer's weight of a dimension
VOLATILITY_SD = 0.5  # of the logarithm of a node's volatility
LEVEL_SD = 5.0  # of a slice's level about the others', which keeps a silent slice's finite

# The choice of a solver.
MANY_PAIRS = 1e6  # with more, passes are costly: one solver runs, and tries only plain dimensions
MANY_EDGES = 40  # a node; with more, the thin solver is not plainly the better on any network
FEW_EDGES = 16  # a node; with fewer, a large network cannot pay for its dimensions in the bound
THIN_MARGIN = 0.05  # in log score an edge, by which a thin map must beat the bound's steadier one
PLAINLY_BETTER = 2  # standard errors by which it must clear that margin
FEWEST_EDGES = 10  # in all, or none could be held out
SPARSE_SHARE = 1 / 3  # of pairs that are edges; past it, sampled pairs cannot stand for zeros
MOST_FILLED_CELLS = 2e8  # of a nearly empty network whose fit must visit them all; some minutes
MOST_EXACT_CELLS = 3e7  # in several slices; past this, a sample stands for a thin slice's zeros

# The ascents.
TOL = 4e-6  # the default
WIDEST_SINGLE_RATIO = 1e12  # of weights, that single precision can hold
FINEST_SINGLE_TOL = 1e-7  # that it can reach
FLAT_PASSES = 15  # of effects alone; what they leave unfitted would start as a dimension
PASSES_A_CHECK = 10  # for inactive dimensions, and for an ascent that lags
PASSES_AN_ITERATION = 40  # each iteration pays for a pass in double precision
PATIENCE = 5  # checks, at the rate of the last, in which an ascent must catch up with the best
CONTENDER = 0.5  # how far behind the best bound, a node, an ascent may end and still be regrown
LAST_PASSES = 100  # the most that the variances need to follow the turned positions

# The start for several slices.
START_TOL = 4e-5  # of the fit to the mean network, which need not be at the very top
MOST_DENSE_PAIRS = 4e6  # of a mean network that is held as a matrix in memory
SETTLING_PASSES = 15  # that bring that fit to the scale of one slice
FIRST_MOVEMENT = 0.1  # the variance of the moves, over that of the mean positions
EDGES_TO_MOVE = 2  # a node and dimension; a thin start with fewer could not pay to keep its map
MOST_COEFFICIENTS = 1_300_000  # of the positions, as the ascent keeps 50 copies of each
FEWEST_BASIS_FUNCTIONS = 3  # which can still show a drift and a turn

# Sampled zeros.
ZEROS_AN_EDGE = 2  # in a sample
SCREENED_A_ZERO = 6  # the pairs from which each is picked
SAMPLED_PASSES = 45  # which set most of the time
LEARNING_RATE, MOMENTUM = 0.35, 0.5  # of their steps
ZEROS_FOR_MOMENTS = 100_000  # at the least, for the means and spreads of the covariates
MOST_VISITED_PAIRS = 2e9  # take a minute; past this, `elbo` of such a fit is estimated too

# New dimensions.
FIRST_DIMENSIONS = 10  # the default limit, so that the idle ones can die in one ascent
MOST_DIMENSIONS = 64  # the default limit of a large, sparse network whose nodes have many edges
NEW_DIMENSIONS = 3  # in each regrowth
PROGRESS = 0.02  # the rise of the bound, a node, after which regrowing is tried again
PROBE = 1e-6  # the size of a dimension that leaves the others' gradients as they are
KRYLOV_PASSES, PLAIN_PASSES = 10, 5  # for eigenvectors, and for only those that stand out
SPARE_PROBES = 2  # speed the last eigenvector, and show the level of the noise
STANDING_OUT = 1.1  # the first eigenvalue over the last, which noise does not reach
GAP = 0.67  # the ratio of two eigenvalues in a row that ends the plain ones
FEW_DIMENSIONS = 5  # in which a node's length is still part of its place
FIRST_POWER = 0.02  # not 0 or 1, where the gradient in its coordinate vanishes
FIRST_VARIANCE = 0.05  # of a new position, over the variance among them, so that it starts active
FIRST_EFFECT_VARIANCE = 0.1  # about that of a node with ten edges
BELL_DECAY = 16.0  # of the start for counts, at which the link is nearly exp(−p d²)
BELL_DEPTH = 1.5  # by which its first dimension lowers a typical pair's log rate
LEAST_FIRST_NOISE = 0.1  # of a negative binomial, as the gradient in its coordinate vanishes at 0

# The start from paths.
DENSEST = 0.06  # the share of pairs with an edge above which paths are too short to help
FEWEST_STEPS = 4  # in the mean path; a smaller world has nothing to unfold
LANDMARKS = 30  # nodes from which paths are measured; each costs a search of the graph
MOST_PATH_DIMENSIONS = 6  # a space with more has short paths
LENGTH_POWER = -1 / 3  # of the weight: a typical decay, 1.5, inverted
PATH_SPREAD = 2.0  # of the positions, which is well into the range where the link is a power
COMPONENT_SPACING = 1.25  # between the centres of separate components, over their width

# Standard errors.
NUDGE = 1e-5  # of the finite differences that stand for the Hessian
SCORE_NUDGE = 1e-3  # of those that stand for the cells' scores
CELLS_A_BLOCK = 2e6  # whose scores are held at once
SETTLED, LAST_ERROR_PASSES = 0.002, 4  # the share of a variance that so many passes may add
SLOPE_PRIOR_STEPS = 30  # of EM, from a wide prior; more would only empty the idle ones further
PARTNERS_FOR_SLOPES = 200  # which are plenty for the variance of the map's term
ERROR_PASSES = 60  # the most for one coefficient

# Placing nodes.
ANCHORS, PASSES_A_START = 8, 15  # starts that lie far apart, and enough passes to rank them
PLACING_PASSES = 200  # the most from the best of those

# The sampler.
RESTART_TOL = 4e-5  # a chain's start need not be at the very top
ACCEPTANCE = 0.85  # of trajectories; a refusal also reverses the momentum, and so costs much
LENGTH = 14.0  # of a mean trajectory, in standard deviations of one coordinate given the others
WARM_LENGTH = 6.0  # in the warm-up, which needs many forces more than far moves
PERSISTENCE = 0.8  # of the momentum, so that slow changes keep their direction
FIRST_STEP, MOST_STEPS = 0.1, 150  # safe before the masses are known; and a cap on the time

# Pair effects.
CELLS_FOR_FACTORS, FEWEST_PAIRS = 30_000, 300  # which are plenty for a few correlations
FACTOR_SEARCH = {"ftol": 1e-5, "eps": 1e-5, "maxiter": 30}  # to about two digits
LEAST_OWN_NOISE = 0.005  # a share of the variance, so that no cell is ever certain
LEAST_PAIR_GAIN = 3  # in log probability, beyond one for each number that was fitted
MOST_SCANNED_CELLS = 5e6  # with more, only pairs that have an edge get an effect
EXPECTED_EDGES = 0.1  # in all its cells, at which a pair without any gets one
CELLS_A_BATCH = 4_000_000  # keeps the memory small

# Forecasts.
QUIET = 0.1  # a period with under this share of the median one's density is no guide to the next
HISTORY_PERIODS, CELLS_FOR_HISTORY = 10, 20_000  # which are plenty for twenty coefficients
HISTORY_SEARCH = {"ftol": 1e-6, "maxiter": 100}

# Remarks.
WORST_TOTAL = 2.0  # the factor between the expected and the observed total that is worth a warning
LEAST_OF_PAIRS = 0.2  # of a pair's covariate's variance; with less, its nodes' totals sway it
MOST_CORRELATED = 0.95  # of two covariates with slopes; past it, the slopes on one tend to empty
