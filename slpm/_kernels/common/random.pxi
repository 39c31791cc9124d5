# Random numbers for the kernels. Each node, or each chunk of nodes, has a stream of its own, a
# 64-bit counter that is scrambled as in SplitMix64, so it does not matter which thread moves it.

cdef inline double draw_uniform(uint64_t* stream) noexcept nogil:
    """Strictly between 0 and 1."""
    stream[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = stream[0]
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return (((bits ^ (bits >> 31)) >> 12) + 0.5) / 4503599627370496.0


cdef inline double draw_normal(uint64_t* stream) noexcept nogil:
    """By Marsaglia's polar method."""
    cdef double u = 0.0, v, square = 1.0
    while square >= 1.0:
        u = 2.0 * draw_uniform(stream) - 1.0
        v = 2.0 * draw_uniform(stream) - 1.0
        square = u * u + v * v
    return u * sqrt(-2.0 * logarithm(square) / square)


cdef inline bint accepts(uint64_t* stream, double log_ratio) noexcept nogil:
    return logarithm(draw_uniform(stream)) < log_ratio


cdef inline void tune(double* step, bint accepted, double rate) noexcept nogil:
    """Towards accepting a third of the steps. After the warm-up, `rate` is 0."""
    step[0] *= 1.0 + rate * (accepted - 1.0 / 3.0)


cdef inline int64_t parts_a_chain(int64_t n_chains, int n_threads) noexcept nogil:
    """Into how many tasks to cut nodes that are independent, given the other side."""
    return 1 if n_chains % n_threads == 0 else n_threads
