# Proposition 5: the natural-gradient update of one coordinate at a time, with λ̃ held fixed.

cdef struct Partners:
    # The edges of one node that have some weight in one dimension: all seen, or all censored.
    int64_t n
    double* allocation
    double* x
    double* position
    double* variance


cdef struct Coordinate:
    Partners seen
    Partners censored
    Partners* loop  # the list whose first edge joins the node to itself, or NULL
    double precision


cdef struct Side:
    const double* x            # (nodes, partners)
    const double* allocations  # (K, rows, columns)
    bint by_column             # whether the nodes are the columns
    int64_t n_nodes
    int64_t n_partners
    double* position           # these five are (K, nodes) or (K, partners)
    double* variance
    double* step
    const double* partner_position
    const double* partner_variance
    const double* precision
    double limit


cdef inline double edge_sums(
    const Partners* edges, bint censored, double position, double variance, double* slopes
) noexcept nogil:
    """Return Σ λ̃ ℓ. Add Σ λ̃ ∂ℓ/∂d and Σ λ̃ ∂ℓ/∂s to `slopes`, unless that is NULL."""
    cdef double eta[WIDTH]
    cdef double r[WIDTH]
    cdef double g[WIDTH]
    cdef double term[WIDTH]
    cdef double by_eta[WIDTH]  # η ∂ℓ/∂η
    cdef int64_t j, n, start = 0
    cdef double d, s, weight, by_r, total = 0.0
    cdef const double* x
    cdef const double* allocation
    cdef Exponential e
    while start < edges.n:
        n, x, allocation = min(WIDTH, edges.n - start), edges.x + start, edges.allocation + start
        for j in range(n):
            d = position - edges.position[start + j]
            s = variance + edges.variance[start + j]
            eta[j] = s + d * d
            r[j] = s / eta[j]
        for j in range(n):
            g[j] = shrinkage(r[j])
        if censored:
            for j in range(n):
                e = exponential(-x[j] * eta[j])
                term[j] = g[j] * e.complement
                by_eta[j] = x[j] * eta[j] * e.value / e.complement
            for j in range(n):
                term[j] = allocation[j] * logarithm(term[j])
        else:
            for j in range(n):
                term[j] = allocation[j] * (logarithm(g[j] * eta[j]) - x[j] * eta[j])
                by_eta[j] = 1.0 - x[j] * eta[j]
        total += lane_sum(term, n)
        if slopes != NULL:
            for j in range(n):
                term[j] = shrinkage_slope(r[j])
            for j in range(n):
                d = position - edges.position[start + j]
                weight, by_r = allocation[j] / (eta[j] * g[j]), term[j]
                term[j] = weight * 2.0 * d * (g[j] * by_eta[j] - r[j] * by_r)
                by_eta[j] = weight * (g[j] * by_eta[j] + (1.0 - r[j]) * by_r)
            slopes[0] += lane_sum(term, n)
            slopes[1] += lane_sum(by_eta, n)
        start += n
    return total


cdef double coordinate_bound(Coordinate* at, double position, double variance, double* slopes
                             ) noexcept nogil:
    """The part of the bound that depends on this coordinate, and its slopes if asked for."""
    if at.loop != NULL:
        at.loop.position[0], at.loop.variance[0] = position, variance
    if slopes != NULL:
        slopes[0], slopes[1] = -at.precision * position, 0.5 / variance - 0.5 * at.precision
    return (
        edge_sums(&at.seen, False, position, variance, slopes)
        + edge_sums(&at.censored, True, position, variance, slopes)
        + 0.5 * log(variance) - 0.5 * at.precision * (variance + position * position)
    )


cdef double update_coordinate(Coordinate* at, double* position, double* variance, double* step
                              ) noexcept nogil:
    """Double the step, then halve it until the bound rises. Return the rise."""
    cdef double slopes[2]
    cdef double alpha = position[0], beta = variance[0], new_alpha, new_beta, rise
    cdef double before = coordinate_bound(at, alpha, beta, slopes)
    if at.loop != NULL:  # s = 2β, as the node is at both ends, so this edge's slope counts twice
        at.loop.allocation[0] *= 2.0
        coordinate_bound(at, alpha, beta, slopes)
        at.loop.allocation[0] *= 0.5
    step[0] *= 2.0
    while step[0] >= 1e-6:
        new_alpha = alpha + step[0] * beta * slopes[0]
        new_beta = beta * exp(2.0 * step[0] * beta * slopes[1])
        if 1e-250 < new_beta < 1e250 and fabs(new_alpha) < 1e125:
            rise = coordinate_bound(at, new_alpha, new_beta, NULL) - before
            if rise > 0.0:
                position[0], variance[0] = new_alpha, new_beta
                return rise
        step[0] *= 0.5
    return 0.0


cdef inline void append(Partners* edges, double allocation, double x, double position,
                        double variance) noexcept nogil:
    cdef int64_t n = edges.n
    edges.allocation[n], edges.x[n] = allocation, x
    edges.position[n], edges.variance[n] = position, variance
    edges.n = n + 1


cdef inline bint all_seen(const double* x, const double* allocations, int64_t n, double limit
                          ) noexcept nogil:
    cdef int64_t j, others = 0
    for j in range(n):
        others += (allocations[j] <= 0.0) | (x[j] < limit)
    return others == 0


cdef void gather(
    const Side* side, Coordinate* at, int64_t i, int64_t k, const double* x,
    const double* allocations,
) noexcept nogil:
    """List node i's edges in dimension k. Skipping λ̃ = 0 makes emptied dimensions free."""
    cdef const double* position = side.partner_position + k * side.n_partners
    cdef const double* variance = side.partner_variance + k * side.n_partners
    cdef Partners seen = at.seen, censored = at.censored
    cdef int64_t j, n = side.n_partners
    cdef int64_t itself = i if side.position == side.partner_position else -1
    cdef double limit = side.limit
    seen.n = censored.n = 0
    at.loop = NULL
    if itself >= 0 and allocations[i] > 0.0:
        at.loop = &at.censored if x[i] < limit else &at.seen
        append(&censored if x[i] < limit else &seen, allocations[i], max(x[i], limit), 0.0, 1.0)
    if itself < 0 and all_seen(x, allocations, n, limit):
        seen.n = n
        memcpy(seen.allocation, allocations, n * sizeof(double))
        memcpy(seen.x, x, n * sizeof(double))
        memcpy(seen.position, position, n * sizeof(double))
        memcpy(seen.variance, variance, n * sizeof(double))
    else:
        for j in range(n):
            if allocations[j] > 0.0 and j != itself:
                if x[j] < limit:
                    append(&censored, allocations[j], limit, position[j], variance[j])
                else:
                    append(&seen, allocations[j], x[j], position[j], variance[j])
    while seen.n % LANES:
        append(&seen, 0.0, 1.0, 0.0, 1.0)
    while censored.n % LANES:
        append(&censored, 0.0, 1.0, 0.0, 1.0)
    at.seen, at.censored, at.precision = seen, censored, side.precision[k]


cdef inline const double* node_allocations(
    const Side* side, int64_t k, int64_t first, int64_t n, double* scratch
) noexcept nogil:
    """λ̃ of n nodes, node by node. Columns are copied together, as they share cache lines."""
    cdef const double* allocations = side.allocations + k * side.n_nodes * side.n_partners
    cdef int64_t i, j
    if not side.by_column:
        return allocations + first * side.n_partners
    for j in range(side.n_partners):
        for i in range(n):
            scratch[i * side.n_partners + j] = allocations[j * side.n_nodes + first + i]
    return scratch


cdef int update_nodes(const Side* side, int64_t k, int64_t start, int64_t stop, double* rises
                      ) noexcept nogil:
    """Return 1 if there was no memory for the scratch space."""
    cdef Coordinate at
    cdef const double* allocations = NULL
    cdef int64_t i, index, turn, n = padded(side.n_partners) + LANES
    cdef char* memory = <char*> malloc(64 + (8 + LANES) * n * sizeof(double))
    if memory == NULL:
        return 1
    cdef double* lists = <double*> aligned(memory)
    at.seen = Partners(0, lists, lists + n, lists + 2 * n, lists + 3 * n)
    at.censored = Partners(0, lists + 4 * n, lists + 5 * n, lists + 6 * n, lists + 7 * n)
    for i in range(start, stop):
        index, turn = k * side.n_nodes + i, (i - start) % LANES
        if turn == 0:
            allocations = node_allocations(side, k, i, min(LANES, stop - i), lists + 8 * n)
        gather(side, &at, i, k, side.x + i * side.n_partners, allocations + turn * side.n_partners)
        rises[index] = update_coordinate(
            &at, side.position + index, side.variance + index, side.step + index
        )
    free(memory)
    return 0


def update_side(
    const double[:, ::1] x, const double[:, :, ::1] allocations, bint by_column, double limit,
    double[:, ::1] position, double[:, ::1] variance, double[:, ::1] step,
    const double[:, ::1] partner_position, const double[:, ::1] partner_variance,
    const double[::1] precision, int64_t start, int64_t stop, double[:, ::1] rises, int n_threads,
):
    """Update nodes `start` to `stop` of one side in place, and record each rise of the bound.

    Given λ̃, dimensions are independent, and so are nodes, unless the partners are the nodes
    themselves: those of an undirected network are updated in turn.
    """
    cdef Side side
    side.x, side.allocations, side.limit = &x[0, 0], &allocations[0, 0, 0], limit
    side.n_nodes, side.n_partners, side.by_column = x.shape[0], x.shape[1], by_column
    side.position, side.variance, side.step = &position[0, 0], &variance[0, 0], &step[0, 0]
    side.partner_position, side.partner_variance = &partner_position[0, 0], &partner_variance[0, 0]
    side.precision = &precision[0]
    cdef int64_t batch = max(8, 16384 // side.n_partners)
    if side.position == side.partner_position:
        batch = stop - start
    cdef int64_t task, first, n_batches = (stop - start + batch - 1) // batch
    cdef int failures = 0
    for task in prange(
        n_batches * position.shape[0], nogil=True, schedule="dynamic", num_threads=n_threads
    ):
        first = start + task % n_batches * batch
        failures += update_nodes(
            &side, task // n_batches, first, min(first + batch, stop), &rises[0, 0]
        )
    if failures:
        raise MemoryError("no memory for a thread's scratch space")
