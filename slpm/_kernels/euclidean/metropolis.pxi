# The Euclidean model's exact likelihood, and Metropolis sweeps over its positions.
#
# Weights come as their logarithms, in medians: −∞ below the limit, +∞ for an edge of a binary
# network, and NaN where a pair does not count.

cdef struct Outlook:
    # The pairs as the rows see them, or as the columns do.
    const double* logs        # (own, others)
    const double* covariates  # (P, own, others)
    int64_t n_covariates
    int64_t n_own
    int64_t n_others
    int64_t own_place         # of the first node, among the positions
    int64_t other_place
    int64_t own_end           # and among the offsets
    int64_t other_end


cdef struct Cloud:
    # One chain.
    double* position       # (K, places)
    const double* offset   # each end's part in the mean
    const double* link     # p, σ, λ, y(ε), and the coefficients of the pairs' covariates
    int64_t n_dimensions
    int64_t n_places


cdef double line_likelihood(const Cloud* chain, const Outlook* side, int64_t i, int64_t start
                            ) noexcept nogil:
    """Of node i's pairs from `start` on, but for the seen weights' Jacobians and log σ."""
    cdef double mean[WIDTH]
    cdef double score[WIDTH]
    cdef double term[WIDTH]
    cdef double decay = chain.link[0], inverse_sd = 1.0 / chain.link[1], level = chain.link[3]
    cdef double power = max(chain.link[2], 1e-14), inverse_power = 1.0 / power
    cdef double own, t, total = 0.0
    cdef const double* logs
    cdef const double* other
    cdef int64_t j, k, n
    cdef bint seen
    cdef Exponential e
    while start < side.n_others:
        n, logs = min(WIDTH, side.n_others - start), side.logs + i * side.n_others + start
        for j in range(n):
            mean[j] = 1.0
        for k in range(chain.n_dimensions):
            other = chain.position + k * chain.n_places
            own, other = other[side.own_place + i], other + side.other_place + start
            for j in range(n):
                mean[j] += (own - other[j]) * (own - other[j])
        own, other = chain.offset[side.own_end + i], chain.offset + side.other_end + start
        for j in range(n):
            mean[j] = own + other[j] - decay * logarithm(mean[j])
        for k in range(side.n_covariates):
            own = chain.link[4 + k]
            other = side.covariates + (k * side.n_own + i) * side.n_others + start
            for j in range(n):
                mean[j] += own * other[j]
        for j in range(n):  # one exponential serves the Box–Cox transform, or else Φ
            seen, t = fabs(logs[j]) < INFINITY, (level - mean[j]) * inverse_sd
            e = exponential(power * logs[j] if seen else -0.5 * t * t)
            t = t if logs[j] < 0.0 else -t
            score[j] = (e.complement * inverse_power + mean[j]) * inverse_sd if seen else t
            term[j] = e.value
        for j in range(n):
            t = tail_ratio(TAIL_SCALE / (TAIL_SCALE + fabs(score[j])))
            term[j] = t if score[j] < 0.0 else 1.0 - t * term[j]
        for j in range(n):
            seen, t = fabs(logs[j]) < INFINITY, -0.5 * score[j] * score[j]
            own = logarithm(term[j]) + (t if score[j] < 0.0 else 0.0)
            term[j] = t if seen else (own if logs[j] == logs[j] else 0.0)
        for j in range(n, padded(n)):
            term[j] = 0.0
        total += lane_sum(term, padded(n))
        start += n
    return total


cdef inline double place_likelihood(
    const Cloud* chain, const Outlook* sides, int64_t n_sides, int64_t i
) noexcept nogil:
    cdef double total = line_likelihood(chain, sides, i, 0)
    return total + line_likelihood(chain, sides + 1, i, 0) if n_sides == 2 else total


cdef void move_place(
    const Cloud* chain, const Outlook* sides, int64_t n_sides, int64_t i, const double* precision,
    uint64_t* stream, double* step, double rate, double* kept,
) noexcept nogil:
    """A step of the whole position, and then a fresh draw from the prior, which so cancels."""
    cdef double* position = chain.position + sides.own_place + i
    cdef double after, change, new, before = place_likelihood(chain, sides, n_sides, i)
    cdef int64_t k
    cdef int fresh
    cdef bint accepted
    for fresh in range(2):
        change = 0.0
        for k in range(chain.n_dimensions):
            kept[k] = position[k * chain.n_places]
            new = draw_normal(stream) / sqrt(precision[k])
            if not fresh:
                new = kept[k] + step[0] * new
                change -= 0.5 * precision[k] * (new * new - kept[k] * kept[k])
            position[k * chain.n_places] = new
        after = place_likelihood(chain, sides, n_sides, i)
        accepted = accepts(stream, after - before + change)
        if accepted:
            before = after
        for k in range(0 if accepted else chain.n_dimensions):
            position[k * chain.n_places] = kept[k]
        if not fresh:
            tune(step, accepted, rate)


cdef Outlook describe_outlook(outlook):
    cdef const double[:, ::1] logs = outlook.logs
    cdef const double[:, :, ::1] covariates = outlook.covariates
    return Outlook(
        &logs[0, 0], &covariates[0, 0, 0], covariates.shape[0], logs.shape[0], logs.shape[1],
        outlook.places[0], outlook.places[1], outlook.ends[0], outlook.ends[1],
    )


def euclidean_likelihoods(
    outlook, bint undirected, double[:, :, ::1] position, const double[:, ::1] offset,
    const double[:, ::1] link, double[:, ::1] sums, int n_threads,
):
    """Put each chain's `line_likelihood` of each row in `sums`, with an undirected pair once."""
    cdef Outlook side = describe_outlook(outlook)
    cdef Cloud chain
    cdef int64_t task, c, i, n = side.n_own
    for task in prange(
        sums.shape[0] * n, nogil=True, schedule="static", chunksize=16, num_threads=n_threads
    ):
        c, i = task // n, task % n
        chain = Cloud(
            &position[c, 0, 0], &offset[c, 0], &link[c, 0], position.shape[1], position.shape[2]
        )
        sums[c, i] = line_likelihood(&chain, &side, i, i if undirected else 0)


def move_places(
    outlooks, bint independent, double[:, :, ::1] position, const double[:, ::1] offset,
    const double[:, ::1] link, const double[:, ::1] precision, uint64_t[:, ::1] streams,
    double[:, ::1] steps, double rate, double[:, :, ::1] scratch, int n_threads,
):
    """Move, in place, the nodes that have these one or two outlooks.

    Nodes that have edges to each other are moved in turn, by one thread a chain. `scratch` is
    (chains, places, K).
    """
    cdef Outlook sides[2]
    cdef Cloud chain
    cdef int64_t task, c, i, at, part, n_sides = len(outlooks), n_chains = position.shape[0]
    for i in range(n_sides):
        sides[i] = describe_outlook(outlooks[i])
    cdef int64_t n = sides[0].n_own
    cdef int64_t n_parts = parts_a_chain(n_chains, n_threads) if independent else 1
    for task in prange(n_chains * n_parts, nogil=True, schedule="dynamic", num_threads=n_threads):
        c, part = task // n_parts, task % n_parts
        chain = Cloud(
            &position[c, 0, 0], &offset[c, 0], &link[c, 0], position.shape[1], position.shape[2]
        )
        for i in range(part * n // n_parts, (part + 1) * n // n_parts):
            at = sides[0].own_place + i
            move_place(
                &chain, sides, n_sides, i, &precision[c, 0], &streams[c, at], &steps[c, at], rate,
                &scratch[c, at, 0],
            )
