# The force on the Euclidean model's Hamiltonian trajectories, in the `coordinates` of
# _models/euclidean/mcmc/posterior.py.
#
# It is in single precision. Any force that depends on the coordinates alone gives a
# reversible map that keeps volume, so its errors cost only rejections by the exact density.

cdef enum:
    RUN = 128   # pairs handled together
    POWER = 0   # the places of the common coordinates
    LOG_NOISE = 1
    LOG_STEEPNESS = 2
    LEVEL = 3
    LOG_SCALES = 4


cdef struct Field:
    # See `Field` in _models/euclidean/mcmc/hamiltonian.py.
    const float* responses          # (rows, width in whole lines), as in likelihood.pxi
    const float* covariates         # (P, rows, width)
    const double* node_covariates   # (Q, ends)
    const double* slope_covariates  # (slopes, ends)
    const double* excluded          # (directions, places)
    int64_t n_excluded
    int64_t family
    int64_t n_rows
    int64_t n_columns
    int64_t width
    int64_t n_places
    int64_t n_ends
    int64_t n_dimensions
    int64_t n_pair_covariates
    int64_t n_node_covariates
    int64_t n_slopes
    int64_t n_dispersions           # of the columns' own
    bint undirected
    double log_limit
    double precision_shape
    double precision_rate
    double intercept_precision
    double coefficient_precision
    double noise_precision
    double size_precision


cdef struct Link:
    float decay
    float inverse_sd
    float power
    float level        # y(ε)
    float level_grad  # in λ


cdef struct Pull:
    # A chain's scratch space. The gradient is that of the log likelihood.
    double* scale
    double* offset
    double* grad_offset
    const double* slope  # (slopes, ends), and then any log dispersions
    double* grad_slope
    double* position   # as the edges see them
    float* columns     # (K + 1, width): positions, and then offsets
    float* grad_columns
    float grad_power[RUN]  # these three are summed at the end of a pass
    float grad_log_noise[RUN]
    float grad_decay[RUN]


cdef inline float single_hazard(float t, float bell) noexcept nogil:
    """φ(t)/Φ(t) to 0.1%, given exp(−t²/2)."""
    cdef float c0 = 0.797579, c1 = 0.211731, c2 = 0.712387, peak = 0.39894228
    cdef float a = t if t > ZERO else -t
    cdef float below = ONE + a * (c2 + c1 * a)
    cdef float above = a * below + (c0 + c1 * a)  # over `below`, it is the answer at −a
    return (peak * bell * above if t > ZERO else above) / (
        above - peak * bell * below if t > ZERO else below
    )


cdef inline void pair_gradient(
    const Link link, const float* logs, float* mean, int64_t n, Pull* pull
) noexcept nogil:
    """Turn each pair's mean into the gradient in it."""
    cdef float grad_power[RUN]
    cdef float score[RUN]
    cdef float bell[RUN]
    cdef float x, t, y, grad, huge = 1e30, half = 0.5, inverse_power = ONE / link.power
    cdef int64_t j
    cdef bint seen
    cdef SingleExponential e
    for j in range(n):
        x, t = logs[j], (link.level - mean[j]) * link.inverse_sd
        seen = x * x < huge
        e = single_exponential(link.power * x if seen else -half * t * t)
        y = -e.complement * inverse_power
        grad_power[j] = (x * e.value - y) * inverse_power if seen else link.level_grad
        score[j], bell[j] = (y - mean[j]) * link.inverse_sd if seen else t, e.value
    for j in range(n):
        x, t = logs[j], score[j]
        seen = x * x < huge
        y = single_hazard(t if x < ZERO else -t, bell[j])
        grad = t if seen else (-y if x < ZERO else y)
        grad = grad if x == x else ZERO
        pull.grad_log_noise[j] += grad * t - (ONE if seen else ZERO)
        mean[j] = grad * link.inverse_sd
        pull.grad_power[j] += (x if seen else ZERO) - mean[j] * grad_power[j]


cdef inline void count_gradient(
    const Field* field, const Link link, const float* counts, float* mean, int64_t start, int64_t n,
    Pull* pull,
) noexcept nogil:
    """Likewise, for the n counts from a column on."""
    cdef double work[RUN]
    cdef double common = -2.0 * log(link.inverse_sd)
    cdef int64_t j, first = field.n_slopes * field.n_ends + start
    cdef int64_t n_own = min(n, field.n_dispersions - start)
    cdef CountGradient found
    if field.family == POISSON:
        for j in range(n):
            mean[j] = counts[j] - poisson_mean(mean[j]) if counts[j] == counts[j] else 0.0
        return
    for j in range(n):
        work[j] = common
    for j in range(n_own):
        work[j] += pull.slope[first + j]
    for j in range(n):
        found = negative_binomial_gradient(counts[j], mean[j], work[j])
        mean[j] = found.in_mean if counts[j] == counts[j] else 0.0
        work[j] = found.in_log_dispersion if counts[j] == counts[j] else 0.0
    for j in range(n):
        pull.grad_log_noise[j] += 2.0 * work[j]
    for j in range(n_own):
        pull.grad_slope[first + j] += work[j]


cdef inline void add_exact_slopes(
    const Field* field, const Pull* pull, int64_t i, int64_t start, int64_t n, float* mean
) noexcept nogil:
    cdef int64_t j, k, end = field.n_ends - field.n_columns + start
    cdef const double* z
    cdef const double* slope
    for k in range(field.n_slopes):
        z, slope = field.slope_covariates + k * field.n_ends, pull.slope + k * field.n_ends
        for j in range(min(n, field.n_columns - start)):
            mean[j] += z[i] * slope[end + j] + slope[i] * z[end + j]


cdef inline void pull_on_slopes(
    const Field* field, Pull* pull, int64_t i, int64_t start, int64_t n, const float* grad_mean
) noexcept nogil:
    cdef int64_t j, k, end = field.n_ends - field.n_columns + start
    cdef const double* z
    cdef double* grad_slope
    cdef double of_row
    for k in range(field.n_slopes):
        z, of_row = field.slope_covariates + k * field.n_ends, 0.0
        grad_slope = pull.grad_slope + k * field.n_ends
        for j in range(min(n, field.n_columns - start)):
            grad_slope[end + j] += z[i] * grad_mean[j]
            of_row += z[end + j] * grad_mean[j]
        grad_slope[i] += of_row


cdef void pull_on_row(
    const Field* field, const Link link, Pull* pull, int64_t i, const double* position,
    const double* coefficient, double* grad_position, double* grad_coefficient,
) noexcept nogil:
    cdef float eta[RUN]
    cdef float log_eta[RUN]
    cdef float work[RUN]
    cdef float apart[RUN]
    cdef int64_t j, k, n, at, n_dimensions = field.n_dimensions, width = field.width
    cdef int64_t start = i // LINE * LINE if field.undirected else 0
    cdef const float* other
    cdef float* sums
    cdef float own
    while start < width:
        n, at = min(RUN, width - start) // LINE * LINE, i * width + start
        for j in range(n):
            eta[j] = ONE
        for k in range(n_dimensions):
            own = pull.scale[k] * position[k * field.n_places + i]
            other = pull.columns + k * width + start
            for j in range(n):
                eta[j] += (own - other[j]) * (own - other[j])
        own, other = pull.offset[i], pull.columns + n_dimensions * width + start
        for j in range(n):
            log_eta[j] = single_logarithm(eta[j])
            work[j] = own + other[j] - link.decay * log_eta[j]
        for k in range(field.n_pair_covariates):
            own, other = coefficient[k], field.covariates + k * field.n_rows * width + at
            for j in range(n):
                work[j] += own * other[j]
        add_exact_slopes(field, pull, i, start, n, work)
        if field.family == NORMAL:
            pair_gradient(link, field.responses + at, work, n, pull)
        else:
            count_gradient(field, link, field.responses + at, work, start, n, pull)
        pull_on_slopes(field, pull, i, start, n, work)
        for k in range(field.n_pair_covariates):
            other = field.covariates + k * field.n_rows * width + at
            for j in range(n):
                apart[j] = work[j] * other[j]
            grad_coefficient[k] += lines_sum(apart, n)
        pull.grad_offset[i] += lines_sum(work, n)
        sums = pull.grad_columns + n_dimensions * width + start
        for j in range(n):
            sums[j] += work[j]
            pull.grad_decay[j] -= work[j] * log_eta[j]
            work[j] *= TWO * link.decay / eta[j]
        for k in range(n_dimensions):
            own = pull.scale[k] * position[k * field.n_places + i]
            other, sums = pull.columns + k * width + start, pull.grad_columns + k * width + start
            for j in range(n):
                apart[j] = work[j] * (own - other[j])
                sums[j] += apart[j]
            grad_position[k * field.n_places + i] -= lines_sum(apart, n)
        start += n


cdef inline Link link_at(const Field* field, const double* common, double decay) noexcept nogil:
    """A power is at least 1e-4 here, as its gradient divides by it."""
    cdef double power = max(common[POWER], 1e-4)
    cdef double level = -exponential(power * field.log_limit).complement / power
    return Link(
        decay, exp(-common[LOG_NOISE]), power, level,
        (field.log_limit * (1.0 + power * level) - level) / power,
    )


cdef void pull_on_all(
    const Field* field, Pull* pull, const double* at, const double* common, double decay,
    double* grad_position, double* grad_coefficient,
) noexcept nogil:
    """One pass, given the scales and the offsets. It adds to the gradients in U and β."""
    cdef int64_t j, k, n_dimensions = field.n_dimensions, width = field.width
    cdef int64_t place = field.n_places - field.n_columns, end = field.n_ends - field.n_columns
    cdef Link link = link_at(field, common, decay)
    for k in range(n_dimensions):
        for j in range(field.n_columns):
            pull.columns[k * width + j] = pull.scale[k] * at[k * field.n_places + place + j]
    for j in range(field.n_columns):
        pull.columns[n_dimensions * width + j] = pull.offset[end + j]
    memset(pull.grad_columns, 0, (n_dimensions + 1) * width * sizeof(float))
    memset(pull.grad_offset, 0, field.n_ends * sizeof(double))
    for j in range(RUN):
        pull.grad_power[j] = pull.grad_log_noise[j] = pull.grad_decay[j] = ZERO
    for j in range(field.n_rows):
        pull_on_row(
            field, link, pull, j, at, common + LOG_SCALES + n_dimensions,
            grad_position, grad_coefficient,
        )
    for k in range(n_dimensions):
        for j in range(field.n_columns):
            grad_position[k * field.n_places + place + j] += pull.grad_columns[k * width + j]
    for j in range(field.n_columns):
        pull.grad_offset[end + j] += pull.grad_columns[n_dimensions * width + j]


cdef void exclude(const Field* field, double* position) noexcept nogil:
    """Take the excluded directions out of each dimension, in place."""
    cdef int64_t j, k, r, n = field.n_places
    cdef double along
    for k in range(field.n_dimensions):
        for r in range(field.n_excluded):
            along = 0.0
            for j in range(n):
                along += field.excluded[r * n + j] * position[k * n + j]
            for j in range(n):
                position[k * n + j] -= along * field.excluded[r * n + j]


cdef void find_force(
    const Field* field, Pull* pull, const double* at, const double* linear_precision, double* force
) noexcept nogil:
    """The gradients of the log posterior."""
    cdef int64_t j, k, n_dimensions = field.n_dimensions, n_ends = field.n_ends
    cdef int64_t effects = n_dimensions * field.n_places, n_of_pairs = field.n_pair_covariates
    cdef int64_t n_coefficients = n_of_pairs + field.n_node_covariates
    cdef int64_t n_linear = n_ends * (1 + field.n_slopes) + field.n_dispersions
    cdef const double* common = at + effects + n_linear
    cdef const double* coefficient = common + LOG_SCALES + n_dimensions
    cdef double* grad_common = force + effects + n_linear
    cdef double* grad_coefficient = grad_common + LOG_SCALES + n_dimensions
    cdef double grad_intercept, grad_log_decay, grad_square, grad_scale, square = n_dimensions == 0
    for k in range(n_dimensions):
        pull.scale[k] = exp(common[LOG_SCALES + k])
        square += pull.scale[k] * pull.scale[k]
    cdef double decay = exp(common[LOG_STEEPNESS]) * (1.0 + square) / square
    cdef double intercept = common[LEVEL] + decay * log(1.0 + square)
    for j in range(n_ends):
        pull.offset[j] = at[effects + j] + 0.5 * intercept
    for k in range(field.n_node_covariates):
        for j in range(n_ends):
            pull.offset[j] += coefficient[n_of_pairs + k] * field.node_covariates[k * n_ends + j]
    memset(force, 0, effects * sizeof(double))
    for j in range(n_linear):
        force[effects + j] = -linear_precision[j] * at[effects + j]
    pull.slope, pull.grad_slope = at + effects + n_ends, force + effects + n_ends
    for k in range(n_coefficients):
        grad_coefficient[k] = -field.coefficient_precision * coefficient[k]

    memcpy(pull.position, at, effects * sizeof(double))
    exclude(field, pull.position)
    pull_on_all(field, pull, pull.position, common, decay, force, grad_coefficient)
    exclude(field, force)

    grad_intercept = -field.intercept_precision * intercept
    for j in range(n_ends):
        grad_intercept += 0.5 * pull.grad_offset[j]
        force[effects + j] += pull.grad_offset[j]
    for k in range(field.n_node_covariates):
        for j in range(n_ends):
            grad_coefficient[n_of_pairs + k] += (
                pull.grad_offset[j] * field.node_covariates[k * n_ends + j]
            )
    grad_log_decay = lines_sum(pull.grad_decay, RUN) + grad_intercept * log(1.0 + square)
    grad_log_decay = decay * grad_log_decay - log(decay)
    grad_square = grad_intercept * decay - grad_log_decay / square
    grad_square = (grad_square - field.size_precision * log(1.0 + square)) / (1.0 + square)
    for k in range(n_dimensions):
        grad_scale = 2.0 * pull.scale[k] * grad_square
        for j in range(k * field.n_places, (k + 1) * field.n_places):
            grad_scale += force[j] * at[j]
            force[j] = force[j] * pull.scale[k] - at[j]
        grad_common[LOG_SCALES + k] = grad_scale * pull.scale[k] + 2.0 * (
            field.precision_rate / (pull.scale[k] * pull.scale[k]) - field.precision_shape
        )
    grad_common[POWER], grad_common[LEVEL] = lines_sum(pull.grad_power, RUN), grad_intercept
    grad_common[LOG_NOISE] = (
        lines_sum(pull.grad_log_noise, RUN) - field.noise_precision * common[LOG_NOISE]
    )
    grad_common[LOG_STEEPNESS] = grad_log_decay
