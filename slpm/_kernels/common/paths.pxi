# The paths of length two or three between nodes of a graph.
#
# Each middle node of a path multiplies it by a weight, and every count is made with two sets of
# weights at once. Both ways to count begin by walking two steps from the source.

cdef enum:
    WEIGHINGS = 2


cdef struct Graph:
    # See `Graph` in _edges/paths.py.
    const int64_t* cuts
    const int32_t* partners
    const double* weights  # (nodes, WEIGHINGS). A hub's are 0


cdef struct Reach:
    # Of the walks of two steps from one source. Between sources, `counts` is all zeros.
    double* counts  # (nodes, WEIGHINGS)
    int32_t* nodes  # whose counts are not 0
    int64_t n_nodes


cdef Graph describe_graph(graph):
    cdef const int64_t[::1] cuts = graph.cuts
    cdef const int32_t[::1] partners = graph.partners
    cdef const double[:, ::1] weights = graph.weights
    return Graph(&cuts[0], &partners[0], &weights[0, 0])


cdef void walk_two_steps(const Graph* graph, int32_t source, Reach* reach) noexcept nogil:
    """But not back to the source."""
    cdef int64_t first, second, w
    cdef int32_t middle, end
    reach.n_nodes = 0
    for first in range(graph.cuts[source], graph.cuts[source + 1]):
        middle = graph.partners[first]
        if graph.weights[WEIGHINGS * middle] == 0:
            continue
        for second in range(graph.cuts[middle], graph.cuts[middle + 1]):
            end = graph.partners[second]
            if end == source:
                continue
            reach.nodes[reach.n_nodes] = end  # which stays only if it is new
            reach.n_nodes += reach.counts[WEIGHINGS * end] == 0
            for w in range(WEIGHINGS):
                reach.counts[WEIGHINGS * end + w] += graph.weights[WEIGHINGS * middle + w]


cdef inline void forget(Reach* reach) noexcept nogil:
    cdef int64_t n
    for n in range(reach.n_nodes):
        memset(reach.counts + WEIGHINGS * reach.nodes[n], 0, WEIGHINGS * sizeof(double))


cdef inline double three_steps(
    const Graph* graph, const Reach* reach, int32_t source, int32_t target, int64_t w
) noexcept nogil:
    """If the two are joined, the walks that begin with their edge are taken off."""
    cdef int64_t at
    cdef int32_t middle
    cdef double total = 0.0, through_target = 0.0
    cdef bint is_edge = False
    for at in range(graph.cuts[target], graph.cuts[target + 1]):
        middle = graph.partners[at]
        if middle == source:
            is_edge = True
        else:
            total += graph.weights[WEIGHINGS * middle + w] * reach.counts[WEIGHINGS * middle + w]
            through_target += graph.weights[WEIGHINGS * middle + w]
    if is_edge:
        total -= through_target * graph.weights[WEIGHINGS * target + w]
    return total if total > 1e-10 else 0.0  # less is what rounding left


cdef void count_for_sources(
    const Graph* graph, int64_t longest, const int32_t* sources, const int32_t* targets,
    const int64_t* runs, int64_t n_runs, int64_t first_run, int64_t stride, float* counts,
    Reach reach,
) noexcept nogil:
    cdef int64_t pair, w, run = first_run
    cdef float* own
    while run < n_runs:
        walk_two_steps(graph, sources[runs[run]], &reach)
        for pair in range(runs[run], runs[run + 1]):
            own = counts + pair * (longest - 1) * WEIGHINGS
            for w in range(WEIGHINGS):
                own[w] = reach.counts[WEIGHINGS * targets[pair] + w]
                if longest == 3:
                    own[WEIGHINGS + w] = three_steps(graph, &reach, sources[pair], targets[pair], w)
        forget(&reach)
        run += stride


def count_paths(
    graph, int64_t longest, const int32_t[::1] sources, const int32_t[::1] targets,
    const int64_t[::1] runs, float[:, :, ::1] counts, double[:, :, ::1] reached,
    int32_t[:, ::1] listed,
):
    """Fill in `counts` for the pairs in some runs, each of which has one source.

    `counts` is (pairs, lengths from 2 to the `longest`, WEIGHINGS). `reached` is zeros and
    `listed` is scratch, with a row for each thread.
    """
    cdef Graph described = describe_graph(graph)
    cdef int task, n_tasks = listed.shape[0]
    for task in prange(n_tasks, nogil=True, schedule="static", num_threads=n_tasks):
        count_for_sources(
            &described, longest, &sources[0], &targets[0], &runs[0], runs.shape[0] - 1, task,
            n_tasks, &counts[0, 0, 0], Reach(&reached[task, 0, 0], &listed[task, 0], 0),
        )


cdef void take_third_step(const Graph* graph, const Reach* reach, double* counts) noexcept nogil:
    cdef int64_t n, at, w
    cdef int32_t middle
    cdef double arriving[WEIGHINGS]
    for n in range(reach.n_nodes):
        middle = reach.nodes[n]
        for w in range(WEIGHINGS):
            arriving[w] = graph.weights[WEIGHINGS * middle + w]
            arriving[w] *= reach.counts[WEIGHINGS * middle + w]
        if arriving[0] == 0:
            continue
        for at in range(graph.cuts[middle], graph.cuts[middle + 1]):
            for w in range(WEIGHINGS):
                counts[WEIGHINGS * graph.partners[at] + w] += arriving[w]


def count_all_paths(
    graph, int64_t length, const int32_t[::1] sources, int64_t first_target,
    float[:, :, ::1] counts, double[:, :, ::1] reached, int32_t[::1] listed,
):
    """Fill in `counts`, as (WEIGHINGS, sources, targets), for the targets from the first on.

    It is wrong for a source and a target that are joined. `reached` is two rows of zeros. This
    uses one thread, as its callers have a thread for each block of sources.
    """
    cdef Graph described = describe_graph(graph)
    cdef Reach reach = Reach(&reached[0, 0, 0], &listed[0], 0)
    cdef int64_t n, target, w, n_targets = counts.shape[2]
    cdef double* found = &reached[length - 2, first_target, 0]
    with nogil:
        for n in range(sources.shape[0]):
            walk_two_steps(&described, sources[n], &reach)
            if length == 3:
                take_third_step(&described, &reach, &reached[1, 0, 0])
            for w in range(WEIGHINGS):
                for target in range(n_targets):
                    counts[w, n, target] = found[WEIGHINGS * target + w]
            memset(found, 0, WEIGHINGS * n_targets * sizeof(double))
            forget(&reach)
