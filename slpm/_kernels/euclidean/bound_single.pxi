# The Euclidean model's pass in single precision, which steers the ascents. Its bound is never
# reported. It has the terms, nodes and totals of `bound.pxi`, but no covariates of pairs.

cdef struct RoughBatch:
    float weight[WIDTH]
    float side[WIDTH]
    float level[WIDTH]
    float y[WIDTH]
    float y_by_power[WIDTH]
    float eta[WIDTH]   # later its inverse, and then the slope in it
    float zeta[WIDTH]  # likewise
    float w[WIDTH]
    float log_eta[WIDTH]
    float residual[WIDTH]
    float v[WIDTH]
    float term[WIDTH]
    float by_mean[WIDTH]
    float by_v[WIDTH]
    float t[WIDTH]
    float h[WIDTH]
    float normal[2][4][WIDTH]  # at each point of the quadrature
    float effect[WIDTH]
    float effect_variance[WIDTH]
    float sum_effect[WIDTH]
    float sum_effect_variance[WIDTH]
    float sum_totals[3][WIDTH]


cdef struct RoughAxis:
    float position[WIDTH]
    float variance[WIDTH]
    float sum_position[WIDTH]
    float sum_variance[WIDTH]


cdef inline Pack* packs(const float* values) noexcept nogil:
    return <Pack*> values


cdef inline float lines_sum(const float* values, int64_t n) noexcept nogil:
    cdef Pack total = NO_PACK
    cdef int64_t j
    for j in range(n // LINE * PACKS):
        total += packs(values)[j]
    return pack_sum(total)


cdef inline bint sort_rough(const Geometry* model, RoughBatch* b, const Strip* strip, int64_t n
                            ) noexcept nogil:
    """As `sort_weights`. Return whether any is censored."""
    cdef int64_t j
    cdef int32_t n_censored = 0
    cdef double inverse_unit = 1.0 / model.unit, exact_limit = model.limit
    cdef float x, gap, zero_weight = model.zero_weight, above = -model.binary
    cdef float limit = model.limit if model.limit > 0.0 else 1.0
    for j in range(strip.n):  # the side of the limit must not depend on rounding
        b.level[j] = strip.x[j] * inverse_unit
        b.side[j] = strip.x[j] * inverse_unit - exact_limit
    for j in range(strip.n, n):
        b.level[j] = b.side[j] = NAN
    for j in range(n):
        x, gap = b.level[j], b.side[j]
        b.weight[j] = zero_weight if x == ZERO else (ONE if x > ZERO else ZERO)
        b.side[j] = ONE if gap < ZERO else above
        b.level[j] = x if gap > ZERO else limit
        n_censored += gap < ZERO
    return model.binary or n_censored > 0


cdef inline void transform_rough(const Geometry* model, RoughBatch* b, int64_t n) noexcept nogil:
    """As `transform_weights`. With u = λ log x, the slope in λ is a series where u is small."""
    cdef int64_t j
    cdef float power = max(model.power, 1e-12), u, near, small = 0.05, third = 1.0 / 3.0
    cdef float inverse = ONE / power, eighth = 0.125
    cdef SingleExponential e
    for j in range(n):
        b.level[j] = single_logarithm(b.level[j])
    for j in range(n):
        u = power * b.level[j]
        e = single_exponential(u)
        b.y[j] = -inverse * e.complement
        near = b.level[j] * b.level[j] * (HALF + u * (third + eighth * u))
        b.y_by_power[j] = near if fabsf(u) < small else inverse * (b.level[j] * e.value - b.y[j])


cdef inline void read_rough(const Geometry* model, RoughBatch* b, int64_t n) noexcept nogil:
    """As `read_levels`."""
    cdef int64_t j
    cdef int32_t n_others = 0
    cdef float level = b.level[0], y = ZERO, y_by_power = ZERO
    if not model.binary:
        for j in range(n):
            n_others += b.level[j] != level
        transform_rough(model, b, n if n_others else LANES)
        if n_others:
            return
        level, y, y_by_power = b.level[0], b.y[0], b.y_by_power[0]
    for j in range(n):
        b.level[j], b.y[j], b.y_by_power[j] = level, y, y_by_power


cdef inline void match_rough(
    const Geometry* model, RoughBatch* b, const RoughAxis* axes, const float* node, int64_t n
) noexcept nogil:
    """As `match_moments`. A line's η and ζ stay in registers over the dimensions."""
    cdef int64_t line, j, k, n_dimensions = model.n_dimensions
    cdef float decay = model.decay
    cdef float effect = node[2 * n_dimensions], effect_variance = node[2 * n_dimensions + 1]
    cdef Pack d, s
    cdef Pack eta[PACKS]
    cdef Pack zeta[PACKS]
    for line in range(n // LINE):
        for j in range(PACKS):
            eta[j] = zeta[j] = NO_PACK
        for k in range(n_dimensions):
            for j in range(PACKS):
                d = node[k] - packs(axes[k].position)[PACKS * line + j]
                s = node[n_dimensions + k] + packs(axes[k].variance)[PACKS * line + j]
                d = d * d + HALF * s
                eta[j] += d + HALF * s
                zeta[j] += s * d
        for j in range(PACKS):
            packs(b.eta)[PACKS * line + j], packs(b.zeta)[PACKS * line + j] = ONE + eta[j], zeta[j]
    for j in range(n if n_dimensions else 0):
        b.log_eta[j] = single_logarithm(b.eta[j])
        b.eta[j] = ONE / b.eta[j]
        b.zeta[j] *= (TWO * b.eta[j]) * (TWO * b.eta[j])
    for j in range(n if n_dimensions else 0):
        b.w[j] = single_log_spread(b.zeta[j])
        b.log_eta[j] -= HALF * b.w[j]
    for j in range(n):
        b.residual[j] = b.y[j] - (effect + b.effect[j]) + decay * b.log_eta[j]
        b.v[j] = decay * decay * b.w[j] + (effect_variance + b.effect_variance[j])


cdef inline void rough_normal(RoughBatch* b, int64_t point, float sign, int64_t n) noexcept nogil:
    cdef int64_t j
    cdef float t
    cdef SingleNormal normal
    for j in range(n):
        t = b.t[j] + sign * b.h[j]
        normal = single_normal(t)
        b.normal[point][0][j], b.normal[point][1][j] = normal.density, normal.below
        b.normal[point][2][j], b.normal[point][3][j] = normal.scale, ZERO if t > ZERO else t * t


cdef inline void rough_pair_terms(const Geometry* model, RoughBatch* b, bint any_censored, int64_t n
                                  ) noexcept nogil:
    """As `seen_terms` and `censored_terms`."""
    cdef int64_t j
    cdef float inverse_sd = 1.0 / model.noise_sd, jacobian = model.power - 1.0, least = 1e-6
    cdef float precision = inverse_sd * inverse_sd, both, first, second, seen, unseen
    cdef float constant = -log(model.noise_sd) - 0.9189385332046727
    for j in range(n):
        seen = ONE - b.side[j] * b.side[j]
        first = seen * precision
        b.by_mean[j], b.by_v[j] = first * b.residual[j], -HALF * first
        b.term[j] = seen * (constant + jacobian * b.level[j])
        b.term[j] -= HALF * first * (b.residual[j] * b.residual[j] + b.v[j])
    if not any_censored:
        return
    for j in range(n):
        b.t[j], b.h[j] = b.side[j] * b.residual[j] * inverse_sd, sqrtf(b.v[j] * precision + least)
    rough_normal(b, 0, ONE, n)
    rough_normal(b, 1, -ONE, n)
    for j in range(n):
        both = b.normal[0][1][j] * b.normal[1][1][j]
        first = b.normal[0][0][j] * b.normal[1][1][j]
        second = b.normal[1][0][j] * b.normal[0][1][j]
        unseen = HALF * inverse_sd * b.side[j] / (both * b.h[j])
        b.by_mean[j] -= unseen * b.h[j] * (first + second)
        b.by_v[j] += unseen * b.side[j] * HALF * inverse_sd * (first - second)
        b.t[j] = both / (b.normal[0][2][j] * b.normal[1][2][j])
    for j in range(n):
        both = single_logarithm(b.t[j]) - HALF * (b.normal[0][3][j] + b.normal[1][3][j])
        b.term[j] += HALF * b.side[j] * b.side[j] * both


cdef inline void rough_slopes(const Geometry* model, RoughBatch* b, int64_t n) noexcept nogil:
    """As `common_slopes`."""
    cdef int64_t j
    cdef float by_mean, by_v, by_w, seen, decay = model.decay
    for j in range(n):
        by_mean, by_v = b.weight[j] * b.by_mean[j], b.weight[j] * b.by_v[j]
        seen = b.weight[j] if b.side[j] == ZERO else ZERO
        b.term[j] *= b.weight[j]
        b.by_mean[j], b.by_v[j] = by_mean, by_v
        b.sum_effect[j] += by_mean
        b.sum_effect_variance[j] += by_v
        b.sum_totals[1][j] += b.residual[j] * by_mean - TWO * b.v[j] * by_v - seen
        b.sum_totals[2][j] += seen * b.level[j] - b.y_by_power[j] * by_mean
    for j in range(n if model.n_dimensions else 0):
        by_mean, by_v = b.by_mean[j], b.by_v[j]
        b.sum_totals[0][j] += TWO * decay * b.w[j] * by_v - b.log_eta[j] * by_mean
        by_w = decay * (by_mean + TWO * decay * by_v) / (ONE + b.zeta[j])
        by_mean = -b.eta[j] * (decay * by_mean + b.zeta[j] * by_w)
        b.zeta[j], b.eta[j] = TWO * by_w * b.eta[j] * b.eta[j], by_mean


cdef void add_rough_euclidean(
    const void* untyped, char* scratch, const Tile* tile, const Strip* strip
) noexcept nogil:
    cdef const Geometry* model = <const Geometry*> untyped
    cdef int64_t j, k, n_dimensions = model.n_dimensions, n = (strip.n + LINE - 1) // LINE * LINE
    cdef RoughBatch* b = <RoughBatch*> scratch
    cdef RoughAxis* axes = <RoughAxis*> (b + 1)
    cdef float* node = <float*> (axes + n_dimensions)
    cdef double* sums = tile.row_sums + (tile.node_size + 1) * strip.row
    cdef float position, variance
    cdef Pack d, by_square, by_s, sum_d, sum_s
    for k in range(tile.node_size):
        node[k] = tile.rows[tile.node_size * strip.row + k]
    cdef bint any_censored = sort_rough(model, b, strip, n)
    read_rough(model, b, n)
    match_rough(model, b, axes, node, n)
    rough_pair_terms(model, b, any_censored, n)
    rough_slopes(model, b, n)
    for k in range(n_dimensions):
        position, variance, sum_d, sum_s = node[k], node[n_dimensions + k], NO_PACK, NO_PACK
        for j in range(n // LINE * PACKS):
            d = position - packs(axes[k].position)[j]
            by_square = packs(b.eta)[j] + packs(b.zeta)[j] * (variance + packs(axes[k].variance)[j])
            by_s, d = by_square + packs(b.zeta)[j] * (d * d), d * by_square
            packs(axes[k].sum_position)[j] += d
            packs(axes[k].sum_variance)[j] += by_s
            sum_d, sum_s = sum_d + d, sum_s + by_s
        sums[k] += TWO * pack_sum(sum_d)
        sums[n_dimensions + k] += pack_sum(sum_s)
    sums[2 * n_dimensions] += lines_sum(b.by_mean, n)
    sums[2 * n_dimensions + 1] += lines_sum(b.by_v, n)
    sums[2 * n_dimensions + 2] += lines_sum(b.term, n)


cdef void load_rough_euclidean(
    const void* _model, char* scratch, const Tile* tile, const Strip* strip
) noexcept nogil:
    cdef int64_t j, k, n_dimensions = tile.node_size // 2 - 1
    cdef RoughBatch* b = <RoughBatch*> scratch
    cdef RoughAxis* axes = <RoughAxis*> (b + 1)
    cdef const double* node
    for j in range(strip.n):
        node = tile.columns + tile.node_size * strip.columns[j]
        for k in range(n_dimensions):
            axes[k].position[j], axes[k].variance[j] = node[k], node[n_dimensions + k]
        b.effect[j], b.effect_variance[j] = node[2 * n_dimensions], node[2 * n_dimensions + 1]


cdef void flush_rough_euclidean(
    const void* _model, char* scratch, const Tile* tile, const Strip* strip
) noexcept nogil:
    cdef int64_t j, k, n_dimensions = tile.node_size // 2 - 1
    cdef RoughBatch* b = <RoughBatch*> scratch
    cdef RoughAxis* axes = <RoughAxis*> (b + 1)
    cdef double* node
    for j in range(strip.n):
        node = tile.column_sums + tile.node_size * strip.columns[j]
        for k in range(n_dimensions):
            node[k] -= TWO * axes[k].sum_position[j]
            node[n_dimensions + k] += axes[k].sum_variance[j]
        node[2 * n_dimensions] += b.sum_effect[j]
        node[2 * n_dimensions + 1] += b.sum_effect_variance[j]
    for k in range(3):
        tile.totals[k] += lines_sum(b.sum_totals[k], WIDTH)
    memset(b.sum_totals, 0, sizeof(b.sum_totals))
    for j in range(WIDTH):
        b.sum_effect[j] = b.sum_effect_variance[j] = ZERO
    for k in range(n_dimensions):
        for j in range(WIDTH):
            axes[k].sum_position[j] = axes[k].sum_variance[j] = ZERO


def rough_euclidean_pass(query, tiling):
    """See `slpm._models.euclidean.kernel`."""
    cdef Geometry model = describe_geometry(query, tiling)
    cdef Kernel kernel = Kernel(
        &model,
        sizeof(RoughBatch) + model.n_dimensions * sizeof(RoughAxis)
        + query.rows.shape[1] * sizeof(float),
        load_rough_euclidean, add_rough_euclidean, flush_rough_euclidean, finish_rough,
    )
    add_tiles(&kernel, tiling, query.rows, query.columns)
