"""The thin fit's settings. docs/methods/thin.md describes its method."""

# The objective.
DECAY = 1.5  # held while positions move, since they would draw it up without end
KL_WEIGHT = 2.5  # τ K: the number of dimensions that a node pays for in full
EFFECT_PRECISION = 2.0  # held beside positions, whose variances would else take the effects' place
SATURATION = 20  # the mean of q, over the share of the pairs that are edges
SAMPLING_POWER = 0.75  # of the degree, to which a node's share of the sample rises; as in word2vec

# An epoch.
SAMPLES_AN_EDGE = 2  # an epoch costs in proportion
LENGTH = 1.5  # of a full step of a position: about that of an edge
RATE = 0.1  # of an effect and of a log variance
COMMON_RATE = 0.05  # of the intercept and a coefficient; at twice this, weak groups are lost
MEMORY = 0.99  # of the running mean squares by which gradients are divided

# The starts.
SPREAD = 3.0  # a typical distance from the centre; a larger map is the same but for its scale
BLUR = 2.7  # a position's total variance, which is under a third of its square
FLAT = 0.1  # the spread of a dimension that has nothing in it yet
SMOOTHINGS = 10  # averagings over neighbours, which leave rough leading eigenvectors
LONG = 1.5  # mean path, over a random graph's, at which a start from the paths is tried
PATH_LENGTH = 2.0  # of an edge in that start
LEARNING_RATE = 0.5  # the share of the full step from a start that is a map already
TREE_LEARNING_RATE = 0.05  # the same for a chain, ring or tree, which larger steps would crumple

# The search.
FIRST_DIMENSIONS = 16  # a cache line, and enough where nodes have fewer edges than that
FLAT_EPOCHS = 12  # node effects start from the degrees, and so are nearly right
TRIAL_EPOCHS = 40  # after which held-out edges can rank the candidates
NARROW_EPOCHS = 35  # from a fitted map; with fewer, too narrow a map can score best
LAST_EPOCHS = 80  # on all the edges; this sets most of the time
UPDATE_EPOCHS = 20  # in their place, if only the nodes with new edges move
EPOCHS_AN_ITERATION = 40  # each iteration pays for a sum over all pairs
LAGGING = 0.1  # loss of log score, an edge, at which fewer dimensions are given up
NEARLY_A_TREE = 0.06  # the share of spare edges, and of nodes outside it, that one may have

# Held-out edges.
N_PARTS = 10  # so that a fold still has nearly all the edges
FEWEST_HIDDEN = 500  # over all folds, if the network has so many
MOST_HIDDEN = 20_000  # more would add time, and the sampled sum over all pairs errs by more
SURE = 1  # standard errors by which a map must beat node effects alone
LEAST_GAIN = 0.05  # in log score, an edge; the sampled sum over all pairs errs by up to so much
SURE_OF_WIDER, LEAST_GAIN_OF_WIDER = 2, 0.02  # likewise, for twice the dimensions to be kept
DECAYS = 0.05, 20.0  # between which they choose

# Sums over all pairs.
MOST_MEASURED = 100_000  # edges, which are plenty for a mean over them
EDGES_FOR_NOISE = 5_000  # are plenty for two numbers
PAIRS_A_BATCH = 100_000  # keeps the memory small
SCREENED_AN_EDGE = 3  # pairs that are looked at, so that the cost follows the edges
FEWEST_SCREENED = 100_000  # fewer would save no time
N_KEPT = 10_000  # of those, which gives a sum to a few per cent
CLOSER = 8  # times as many, for the last sum
EVENLY = 0.3  # the share of those kept that takes no notice of their probabilities
