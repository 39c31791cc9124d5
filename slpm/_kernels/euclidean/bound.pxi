# The Euclidean model's pass: the edge part of its bound, and all of its gradients.
#
# A node is [positions (K), variances (K), effect, its variance]. The totals are the slopes in the
# decay, in log σ, in the power, and then in each pair covariate's coefficient. The scratch space
# holds a Batch, then each Axis, then each Regressor. docs/euclidean.md has the formulas.

cdef struct Geometry:
    int64_t n_dimensions
    double unit         # the stored weights are divided by this
    double limit        # a zero means x < limit
    double zero_weight  # how many zeros each visited zero stands for
    bint binary
    double decay
    double noise_sd
    double power
    int64_t n_covariates
    const double* coefficients
    const char* covariates  # (P, M, N)
    int64_t strides[3]


cdef struct Batch:
    # One value a pair.
    double weight[WIDTH]  # 0 for a pair that does not count
    double side[WIDTH]    # 1 if known only to be below the limit, −1 only above it, 0 if seen
    double level[WIDTH]   # log x, or the log of the limit
    double y[WIDTH]       # the same on the model's scale
    double y_by_power[WIDTH]
    double eta[WIDTH]
    double zeta[WIDTH]
    double w[WIDTH]
    double log_eta[WIDTH]  # later E log η
    double residual[WIDTH]
    double v[WIDTH]
    double term[WIDTH]
    double by_mean[WIDTH]
    double by_v[WIDTH]
    double effect[WIDTH]
    double effect_variance[WIDTH]
    double sum_effect[WIDTH]
    double sum_effect_variance[WIDTH]
    double sum_decay[WIDTH]
    double sum_noise[WIDTH]
    double sum_power[WIDTH]
    double work[8][WIDTH]
    int64_t n  # a multiple of LANES


cdef struct Axis:
    double position[WIDTH]
    double variance[WIDTH]
    double sum_position[WIDTH]
    double sum_variance[WIDTH]


cdef struct Regressor:
    double value[WIDTH]
    double slope[WIDTH]


cdef inline Axis* axes_in(char* scratch) noexcept nogil:
    return <Axis*> aligned(scratch + sizeof(Batch))


cdef inline Regressor* regressors_in(char* scratch, const Geometry* model) noexcept nogil:
    return <Regressor*> (axes_in(scratch) + model.n_dimensions)


cdef inline void sort_weights(const Geometry* model, Batch* b, const Strip* strip) noexcept nogil:
    """Find each pair's weight and side, and put its x, raised to the limit, in `level`."""
    cdef int64_t j
    cdef double x, weight, inverse_unit = 1.0 / model.unit, limit = model.limit
    cdef double zero_weight = model.zero_weight, above = -1.0 if model.binary else 0.0
    cdef double spare = limit if limit > 0.0 else 1.0
    b.n = padded(strip.n)
    memcpy(b.level, strip.x, WIDTH * sizeof(double))
    for j in range(strip.n, b.n):
        b.level[j] = NAN
    for j in range(b.n):
        weight = 1.0 if b.level[j] > 0.0 else 0.0
        b.weight[j] = zero_weight if b.level[j] == 0.0 else weight
        x = b.level[j] * inverse_unit
        b.side[j] = 1.0 if x < limit else above
        b.work[0][j] = 1.0 if x < limit else 0.0
        b.work[1][j] = 1.0 if x >= limit else 0.0
        b.level[j] = x if x > limit else spare


cdef inline void transform_weights(const Geometry* model, Batch* b, int64_t n) noexcept nogil:
    """The first n of y = (x^λ − 1)/λ, which is log x at λ = 0, and of its slope in λ."""
    cdef int64_t j
    cdef double power = model.power, inverse = 1.0 / power if power > 0.0 else 0.0
    cdef Exponential e
    for j in range(n):
        b.level[j] = logarithm(b.level[j])
    if power == 0.0:
        for j in range(n):
            b.y[j], b.y_by_power[j] = b.level[j], 0.5 * b.level[j] * b.level[j]
        return
    for j in range(n):
        e = exponential(power * b.level[j])
        b.y[j] = -inverse * e.complement
        b.y_by_power[j] = inverse * (b.level[j] * e.value - b.y[j])


cdef inline void read_levels(const Geometry* model, Batch* b, bint any_positive) noexcept nogil:
    """A binary network's limit is at 0, and a strip of zeros needs only one logarithm."""
    cdef int64_t j
    cdef double level = 0.0, y = 0.0, y_by_power = 0.0
    if not model.binary:
        transform_weights(model, b, b.n if any_positive else LANES)
        if any_positive:
            return
        level, y, y_by_power = b.level[0], b.y[0], b.y_by_power[0]
    for j in range(b.n):
        b.level[j], b.y[j], b.y_by_power[j] = level, y, y_by_power


cdef inline void add_moments(Batch* b, const Axis* axis, double position, double variance, int64_t n
                             ) noexcept nogil:
    """One dimension's part in η and in ζ/4."""
    cdef int64_t j
    cdef double d, s
    for j in range(n):
        d, s = position - axis.position[j], variance + axis.variance[j]
        b.eta[j] += s + d * d
        b.zeta[j] += s * (0.5 * s + d * d)


cdef inline void match_moments(const Geometry* model, Batch* b, const Axis* axes, const double* node
                               ) noexcept nogil:
    """y − μ and v. Also put 1/η and ζ/η² in `eta` and `zeta`."""
    cdef int64_t j, k, n_dimensions = model.n_dimensions
    cdef double decay = model.decay
    cdef double effect = node[2 * n_dimensions], effect_variance = node[2 * n_dimensions + 1]
    for j in range(b.n):
        b.eta[j], b.zeta[j] = 1.0, 0.0
    for k in range(n_dimensions):
        if b.n == WIDTH:  # the usual length, for which the loop is unrolled
            add_moments(b, &axes[k], node[k], node[n_dimensions + k], WIDTH)
        else:
            add_moments(b, &axes[k], node[k], node[n_dimensions + k], b.n)
    for j in range(b.n):
        b.log_eta[j] = logarithm(b.eta[j])
        b.eta[j] = 1.0 / b.eta[j]
        b.zeta[j] *= 4.0 * b.eta[j] * b.eta[j]
    for j in range(b.n):
        b.w[j] = logarithm(1.0 + b.zeta[j])
        b.log_eta[j] -= 0.5 * b.w[j]
        b.residual[j] = b.y[j] - (effect + b.effect[j]) + decay * b.log_eta[j]
        b.v[j] = decay * decay * b.w[j] + (effect_variance + b.effect_variance[j])


cdef inline void subtract_covariates(
    const Geometry* model, Batch* b, Regressor* regressors, const Strip* strip
) noexcept nogil:
    cdef int64_t j, c, stride = model.strides[2]
    cdef const char* row
    cdef double coefficient
    for c in range(model.n_covariates):
        row = model.covariates + c * model.strides[0] + strip.row * model.strides[1]
        coefficient = model.coefficients[c]
        for j in range(strip.n):
            regressors[c].value[j] = (<const double*> (row + strip.columns[j] * stride))[0]
        for j in range(b.n):  # a pair that does not count may have NaN
            regressors[c].value[j] = regressors[c].value[j] if b.weight[j] > 0.0 else 0.0
            b.residual[j] -= coefficient * regressors[c].value[j]


cdef inline void seen_terms(const Geometry* model, Batch* b) noexcept nogil:
    """The log density of each weight, as if all were seen, and its slopes in μ and v."""
    cdef int64_t j
    cdef double precision = 1.0 / (model.noise_sd * model.noise_sd), jacobian = model.power - 1.0
    cdef double constant = -log(model.noise_sd) - 0.9189385332046727
    for j in range(b.n):
        b.by_mean[j], b.by_v[j] = precision * b.residual[j], -0.5 * precision
        b.term[j] = (
            constant + jacobian * b.level[j]
            - 0.5 * precision * (b.residual[j] * b.residual[j] + b.v[j])
        )


cdef inline void normal_cdf(Batch* b, int64_t at, double sign) noexcept nogil:
    """Φ(t + sign·h) = exp(−work[at]) work[at + 1], with work[at + 2] the same multiple of φ.

    On entry work[0] holds t, work[1] holds h, and work[at + 1] the argument of `tail_ratio`.
    """
    cdef int64_t j
    cdef double t, e, ratio
    for j in range(b.n):
        b.work[at + 1][j] = tail_ratio(b.work[at + 1][j])
    for j in range(b.n):
        t, ratio = b.work[0][j] + sign * b.work[1][j], b.work[at + 1][j]
        e = exponential(-0.5 * t * t).value
        b.work[at][j] = 0.0 if t > 0.0 else 0.5 * t * t
        b.work[at + 1][j] = 1.0 - e * ratio if t > 0.0 else ratio
        b.work[at + 2][j] = e if t > 0.0 else 1.0


cdef inline void censored_terms(const Geometry* model, Batch* b) noexcept nogil:
    """Put [log Φ(t + h) + log Φ(t − h)]/2 and its slopes in place of the unseen weights' terms."""
    cdef int64_t j
    cdef double inverse_sd = 1.0 / model.noise_sd, t, h, first, second, inverse, unseen
    for j in range(b.n):
        b.work[0][j] = b.side[j] * b.residual[j] * inverse_sd
        b.work[1][j] = sqrt(b.v[j] * inverse_sd * inverse_sd + 1e-14)  # the slope divides by it
    for j in range(b.n):
        t, h = b.work[0][j], b.work[1][j]
        first, second = TAIL_SCALE + fabs(t + h), TAIL_SCALE + fabs(t - h)
        inverse = TAIL_SCALE / (first * second)
        b.work[3][j], b.work[6][j] = inverse * second, inverse * first
    normal_cdf(b, 2, 1.0)
    normal_cdf(b, 5, -1.0)
    # The choices below are products, as a select that keeps a value becomes a slow masked store.
    for j in range(b.n):
        h, unseen = b.work[1][j], b.side[j] * b.side[j]
        b.work[0][j] = b.work[3][j] * b.work[6][j]
        inverse = 0.19947114020071635 * inverse_sd / (b.work[0][j] * h)  # the constant is φ(0)/2
        first, second = b.work[4][j] * b.work[6][j], b.work[7][j] * b.work[3][j]
        b.by_mean[j] = (1.0 - unseen) * b.by_mean[j] - b.side[j] * h * (first + second) * inverse
        first = unseen * 0.5 * inverse_sd * (first - second)
        b.by_v[j] = (1.0 - unseen) * b.by_v[j] + first * inverse
    for j in range(b.n):
        t, unseen = logarithm(b.work[0][j]) - b.work[2][j] - b.work[5][j], b.side[j] * b.side[j]
        b.term[j] = (1.0 - unseen) * b.term[j] + 0.5 * unseen * t


cdef inline void common_slopes(const Geometry* model, Batch* b) noexcept nogil:
    """Weigh the terms, add the slopes that have no dimension, and put those in η and ζ in place."""
    cdef int64_t j
    cdef double by_mean, by_v, by_w, seen, decay = model.decay
    for j in range(b.n):
        by_mean, by_v = b.weight[j] * b.by_mean[j], b.weight[j] * b.by_v[j]
        seen = b.weight[j] if b.side[j] == 0.0 else 0.0
        b.term[j] *= b.weight[j]
        b.by_mean[j], b.by_v[j] = by_mean, by_v
        b.sum_effect[j] += by_mean
        b.sum_effect_variance[j] += by_v
        b.sum_decay[j] += 2.0 * decay * b.w[j] * by_v - b.log_eta[j] * by_mean
        b.sum_noise[j] += b.residual[j] * by_mean - 2.0 * b.v[j] * by_v - seen
        b.sum_power[j] += seen * b.level[j] - b.y_by_power[j] * by_mean
        by_w = decay * (0.5 * by_mean + decay * by_v) / (1.0 + b.zeta[j])
        by_mean = -b.eta[j] * (decay * by_mean + 2.0 * b.zeta[j] * by_w)
        b.zeta[j] = 4.0 * by_w * b.eta[j] * b.eta[j]
        b.eta[j] = by_mean


cdef inline void axis_slopes(Batch* b, Axis* axis, double position, double variance, int64_t n
                             ) noexcept nogil:
    """Add to the columns' sums, and put the row's halved slope in d, and that in s, in `work`."""
    cdef int64_t j
    cdef double d, s, by_square, by_d, by_s
    for j in range(n):
        d, s = position - axis.position[j], variance + axis.variance[j]
        by_square = b.eta[j] + b.zeta[j] * s
        by_d, by_s = d * by_square, by_square + b.zeta[j] * (d * d)
        axis.sum_position[j] += by_d
        axis.sum_variance[j] += by_s
        b.work[0][j], b.work[1][j] = by_d, by_s


cdef void add_euclidean(const void* untyped, char* scratch, const Tile* tile, const Strip* strip
                        ) noexcept nogil:
    cdef const Geometry* model = <const Geometry*> untyped
    cdef int64_t j, k, n_dimensions = model.n_dimensions
    cdef Batch* b = <Batch*> scratch
    cdef Axis* axes = axes_in(scratch)
    cdef Regressor* regressors = regressors_in(scratch, model)
    cdef const double* node = tile.rows + tile.node_size * strip.row
    cdef double* sums = tile.row_sums + (tile.node_size + 1) * strip.row
    sort_weights(model, b, strip)
    cdef bint any_censored = model.binary or run_sum(b.work[0], b.n) > 0.0
    read_levels(model, b, run_sum(b.work[1], b.n) > 0.0)
    match_moments(model, b, axes, node)
    subtract_covariates(model, b, regressors, strip)
    seen_terms(model, b)
    if any_censored:
        censored_terms(model, b)
    common_slopes(model, b)
    for k in range(n_dimensions):
        if b.n == WIDTH:
            axis_slopes(b, &axes[k], node[k], node[n_dimensions + k], WIDTH)
        else:
            axis_slopes(b, &axes[k], node[k], node[n_dimensions + k], b.n)
        sums[k] += 2.0 * run_sum(b.work[0], b.n)
        sums[n_dimensions + k] += run_sum(b.work[1], b.n)
    sums[2 * n_dimensions] += run_sum(b.by_mean, b.n)
    sums[2 * n_dimensions + 1] += run_sum(b.by_v, b.n)
    sums[2 * n_dimensions + 2] += run_sum(b.term, b.n)
    for k in range(model.n_covariates):
        for j in range(b.n):
            regressors[k].slope[j] += regressors[k].value[j] * b.by_mean[j]


cdef void load_euclidean(const void* _model, char* scratch, const Tile* tile, const Strip* strip
                         ) noexcept nogil:
    cdef int64_t j, k, n_dimensions = tile.node_size // 2 - 1
    cdef Batch* b = <Batch*> scratch
    cdef Axis* axes = axes_in(scratch)
    cdef const double* node
    for j in range(padded(strip.n)):
        node = tile.columns + tile.node_size * strip.columns[j if j < strip.n else 0]
        for k in range(n_dimensions):
            axes[k].position[j], axes[k].variance[j] = node[k], node[n_dimensions + k]
        b.effect[j], b.effect_variance[j] = node[2 * n_dimensions], node[2 * n_dimensions + 1]


cdef void flush_euclidean(const void* _model, char* scratch, const Tile* tile, const Strip* strip
                          ) noexcept nogil:
    cdef int64_t j, k, n_dimensions = tile.node_size // 2 - 1
    cdef Batch* b = <Batch*> scratch
    cdef Axis* axes = axes_in(scratch)
    cdef double* node
    for j in range(strip.n):
        node = tile.column_sums + tile.node_size * strip.columns[j]
        for k in range(n_dimensions):
            node[k] -= 2.0 * axes[k].sum_position[j]
            node[n_dimensions + k] += axes[k].sum_variance[j]
        node[2 * n_dimensions] += b.sum_effect[j]
        node[2 * n_dimensions + 1] += b.sum_effect_variance[j]
    for j in range(WIDTH):
        b.sum_effect[j], b.sum_effect_variance[j] = 0.0, 0.0
    for k in range(n_dimensions):
        for j in range(WIDTH):
            axes[k].sum_position[j], axes[k].sum_variance[j] = 0.0, 0.0


cdef void finish_euclidean(const void* untyped, char* scratch, const Tile* tile, const Strip* _strip
                           ) noexcept nogil:
    cdef const Geometry* model = <const Geometry*> untyped
    cdef Batch* b = <Batch*> scratch
    cdef int64_t c
    tile.totals[0] = lane_sum(b.sum_decay, WIDTH)
    tile.totals[1] = lane_sum(b.sum_noise, WIDTH)
    tile.totals[2] = lane_sum(b.sum_power, WIDTH)
    for c in range(model.n_covariates):
        tile.totals[3 + c] = lane_sum(regressors_in(scratch, model)[c].slope, WIDTH)


cdef Geometry describe_geometry(query, tiling):
    """Without the covariates."""
    cdef Geometry model
    memset(&model, 0, sizeof(Geometry))
    model.n_dimensions, model.zero_weight = query.rows.shape[1] // 2 - 1, tiling.zero_weight
    model.unit, model.limit, model.binary = query.scale
    model.decay, model.noise_sd = query.decay, query.noise_sd
    model.power = query.power if query.power > 1e-12 else 0.0  # its slope divides by it
    return model


def euclidean_pass(query, tiling):
    """See `slpm._models.euclidean.kernel`."""
    cdef const double[:, :, :] covariates
    cdef const double[::1] coefficients = query.coefficients
    cdef Geometry model = describe_geometry(query, tiling)
    model.n_covariates = coefficients.shape[0]
    if model.n_covariates:
        covariates = tiling.covariates
        model.coefficients, model.covariates = &coefficients[0], <const char*> &covariates[0, 0, 0]
        model.strides = tiling.covariates.strides
    cdef Kernel kernel = Kernel(
        &model,
        sizeof(Batch) + 64 + model.n_dimensions * sizeof(Axis)
        + model.n_covariates * sizeof(Regressor),
        load_euclidean, add_euclidean, flush_euclidean, finish_euclidean,
    )
    add_tiles(&kernel, tiling, query.rows, query.columns)
