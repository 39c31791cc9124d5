# The Euclidean model's exact likelihood, by which its sampler judges each move.
#
# Weights come as their logarithms, in medians: −∞ below the limit, +∞ for an edge of a binary
# network, and NaN where a pair does not count.

cdef struct Cloud:
    # One chain, and the pairs. The columns come last among the places, and among the ends.
    const double* logs        # (rows, columns)
    const double* covariates  # (P, rows, columns)
    const double* position    # (K, places)
    const double* offset      # each end's part in the mean
    const double* link        # p, σ, λ, y(ε), and the coefficients of the pairs' covariates
    int64_t n_covariates
    int64_t n_rows
    int64_t n_columns
    int64_t n_dimensions
    int64_t n_places
    int64_t n_ends


cdef double row_likelihood(const Cloud chain, int64_t i) noexcept nogil:
    """Of row i's pairs, but for the seen weights' Jacobians and log σ."""
    cdef double mean[WIDTH]
    cdef double score[WIDTH]
    cdef double term[WIDTH]
    cdef double decay = chain.link[0], inverse_sd = 1.0 / chain.link[1], level = chain.link[3]
    cdef double power = max(chain.link[2], 1e-14), inverse_power = 1.0 / power
    cdef double own, t, total = 0.0
    cdef const double* logs
    cdef const double* other
    cdef int64_t j, k, n, n_columns = chain.n_columns
    cdef int64_t start = i if chain.n_ends == n_columns else 0  # an undirected pair counts once
    cdef bint seen
    cdef Exponential e
    while start < n_columns:
        n, logs = min(WIDTH, n_columns - start), chain.logs + i * n_columns + start
        for j in range(n):
            mean[j] = 1.0
        for k in range(chain.n_dimensions):
            other = chain.position + k * chain.n_places
            own, other = other[i], other + chain.n_places - n_columns + start
            for j in range(n):
                mean[j] += (own - other[j]) * (own - other[j])
        own, other = chain.offset[i], chain.offset + chain.n_ends - n_columns + start
        for j in range(n):
            mean[j] = own + other[j] - decay * logarithm(mean[j])
        for k in range(chain.n_covariates):
            own = chain.link[4 + k]
            other = chain.covariates + (k * chain.n_rows + i) * n_columns + start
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


def euclidean_likelihoods(
    const double[:, ::1] logs, const double[:, :, ::1] covariates, const double[:, :, ::1] position,
    const double[:, ::1] offset, const double[:, ::1] link, double[:, ::1] sums, int n_threads,
):
    """Put each chain's `row_likelihood` of each row in `sums`."""
    cdef Cloud chain
    cdef int64_t task, c, n = logs.shape[0]
    for task in prange(
        sums.shape[0] * n, nogil=True, schedule="static", chunksize=16, num_threads=n_threads
    ):
        c = task // n
        chain = Cloud(
            &logs[0, 0], &covariates[0, 0, 0], &position[c, 0, 0], &offset[c, 0], &link[c, 0],
            covariates.shape[0], n, logs.shape[1], position.shape[1], position.shape[2],
            offset.shape[1],
        )
        sums[c, task % n] = row_likelihood(chain, task % n)
