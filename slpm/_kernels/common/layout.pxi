# The forces in a layout: each point's neighbours pull it, and a sample of all the points pushes it.
#
# A point adds up its own forces, and none moves meanwhile, so the number of threads changes no bit.

cdef inline void add_pull(
    const float* x, const float* y, int64_t point, const int32_t* neighbours, const float* weights,
    int64_t n, float* force,
) noexcept nogil:
    """Down the gradient of Σ weight × log(1 + d²) / 2."""
    cdef int64_t j
    cdef float dx, dy, strength, along_x = ZERO, along_y = ZERO
    for j in range(n):
        dx, dy = x[neighbours[j]] - x[point], y[neighbours[j]] - y[point]
        strength = weights[j] / (ONE + dx * dx + dy * dy)
        along_x += strength * dx
        along_y += strength * dy
    force[0], force[1] = along_x, along_y


cdef inline void add_push(
    float x, float y, const float* others_x, const float* others_y, int64_t n, float weight,
    float* force,
) noexcept nogil:
    """Down the gradient of weight × Σ 1 / (1 + d²) / 2. `n` is a multiple of LINE."""
    cdef int64_t j
    cdef Floats ones = repeated(ONE, NO_FLOATS)
    cdef Floats dx, dy, closeness, along_x = NO_FLOATS, along_y = NO_FLOATS
    for j in range(n // LINE * PACKS):
        dx, dy = x - (<const Floats*> others_x)[j], y - (<const Floats*> others_y)[j]
        closeness = ones / (ones + dx * dx + dy * dy)
        along_x += closeness * closeness * dx
        along_y += closeness * closeness * dy
    force[0] += weight * floats_sum(along_x)
    force[1] += weight * floats_sum(along_y)


def layout_forces(
    const float[:, ::1] places, const int32_t[::1] cuts, const int32_t[::1] neighbours,
    const float[::1] weights, const float[:, ::1] shuffled, const int32_t[::1] firsts,
    int64_t n_pushing, float push, float[:, ::1] forces, int n_threads,
):
    """Fill in the `forces`, as (points, 2), on `places`, as (2, points).

    Each point is pushed by `n_pushing` of the `shuffled` places, from its own one of `firsts`.
    """
    cdef int64_t i
    for i in prange(places.shape[1], nogil=True, schedule="static", num_threads=n_threads):
        add_pull(
            &places[0, 0], &places[1, 0], i, &neighbours[cuts[i]], &weights[cuts[i]],
            cuts[i + 1] - cuts[i], &forces[i, 0],
        )
        add_push(
            places[0, i], places[1, i], &shuffled[0, firsts[i]], &shuffled[1, firsts[i]],
            n_pushing, push, &forces[i, 0],
        )
