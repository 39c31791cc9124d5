# Gibbs sampling of positions on a lattice of SITES points a dimension, with binned weights.
#
# An edge's probability is then an entry of a small table, and its values at all sites lie side by
# side. Trying a coordinate everywhere at once so costs about as much as one term of the bound.

cdef struct Lattice:
    int64_t n_dimensions
    int64_t n_bins
    const float* table       # (K, bins, 2 SITES): λ_k P(bin | offset), offset 0 at SITES
    const float* background  # (bins): what no dimension explains
    const double* log_prior  # (SITES)
    const int64_t* cuts      # node i has edges cuts[2i] to cuts[2i + 2], in two groups
    const int64_t* partners
    const uint8_t* bins
    const uint8_t* partner_sites
    double power[2]          # of each group's likelihood


cdef union SingleBits:
    float real
    int32_t integer


cdef inline void add_log_likelihood(
    const float* table, const int32_t* offset, const float* rest, int64_t n, double power,
    double* score,
) noexcept nogil:
    """Add power × Σ_edges log(table[offset + site] + rest) to each site's score.

    Factors lie within 1e±4, so eight of them multiply safely before the exponent is set aside.
    """
    cdef float product[SITES]
    cdef int32_t exponent[SITES]
    cdef SingleBits bits
    cdef int64_t e = 0, site
    cdef const float* t[8]
    cdef float r[8]
    for site in range(SITES):
        product[site], exponent[site] = 1.0, 0
    while e + 8 <= n:
        for site in range(8):
            t[site], r[site] = table + offset[e + site], rest[e + site]
        for site in range(SITES):
            bits.real = product[site] * (
                (((t[0][site] + r[0]) * (t[1][site] + r[1]))
                 * ((t[2][site] + r[2]) * (t[3][site] + r[3])))
                * (((t[4][site] + r[4]) * (t[5][site] + r[5]))
                   * ((t[6][site] + r[6]) * (t[7][site] + r[7])))
            )
            exponent[site] += (bits.integer >> 23) - 127
            bits.integer = (bits.integer & 0x007FFFFF) | 0x3F800000
            product[site] = bits.real
        e += 8
    while e < n:
        for site in range(SITES):
            product[site] *= table[offset[e] + site] + rest[e]
        e += 1
    for site in range(SITES):
        score[site] += power * (logarithm(product[site]) + 0.6931471805599453 * exponent[site])


cdef inline int draw_site(double* score, double uniform, double* moments) noexcept nogil:
    """Draw from exp(score), and give that distribution's first two moments."""
    cdef int site
    cdef double top = score[0], total = 0.0, first = 0.0, second = 0.0
    for site in range(1, SITES):
        top = score[site] if score[site] > top else top
    for site in range(SITES):
        score[site] = exponential(score[site] - top).value
    cdef int drawn = 0
    for site in range(SITES):
        total += score[site]
        first += score[site] * site
        second += score[site] * (site * site)
        score[site] = total
    for site in range(SITES - 1):
        drawn += score[site] <= uniform * total
    moments[0], moments[1] = first / total, second / total
    return drawn


cdef void redraw_node(
    const Lattice* lattice, int64_t i, uint8_t* sites, const double* uniforms, double* moments,
    int32_t* offsets, float* rest, double* total,
) noexcept nogil:
    cdef double score[SITES]
    cdef int64_t start = lattice.cuts[2 * i], n_dimensions = lattice.n_dimensions
    cdef int64_t e, k, n = lattice.cuts[2 * i + 2] - start, split = lattice.cuts[2 * i + 1] - start
    cdef const int64_t* partners = lattice.partners + start
    cdef const uint8_t* bins = lattice.bins + start
    cdef const uint8_t* partner_sites = lattice.partner_sites
    cdef const float* table
    cdef const float* here
    cdef int32_t* offset
    cdef int site
    for e in range(n):
        total[e] = lattice.background[bins[e]]
    for k in range(n_dimensions):
        offset = offsets + k * n
        here = lattice.table + k * lattice.n_bins * 2 * SITES + sites[k]
        for e in range(n):
            offset[e] = (2 * bins[e] + 1) * SITES - partner_sites[partners[e] * n_dimensions + k]
            total[e] += here[offset[e]]
    for k in range(n_dimensions):
        offset, table = offsets + k * n, lattice.table + k * lattice.n_bins * 2 * SITES
        here = table + sites[k]
        for e in range(n):
            rest[e] = total[e] - here[offset[e]]
        memcpy(score, lattice.log_prior, sizeof(score))
        add_log_likelihood(table, offset, rest, split, lattice.power[0], score)
        if split < n:
            add_log_likelihood(
                table, offset + split, rest + split, n - split, lattice.power[1], score
            )
        site = draw_site(score, uniforms[k], moments + 2 * k)
        if site != sites[k] and k + 1 < n_dimensions:
            for e in range(n):
                total[e] += <double> table[offset[e] + site] - <double> here[offset[e]]
        sites[k] = site


cdef int redraw_nodes(
    const Lattice* lattice, int64_t start, int64_t stop, uint8_t* sites, const double* uniforms,
    double* moments,
) noexcept nogil:
    """Return 1 if there was no memory for the scratch space."""
    cdef int64_t i, n = 1, n_dimensions = lattice.n_dimensions
    for i in range(start, stop):
        n = max(n, lattice.cuts[2 * i + 2] - lattice.cuts[2 * i])
    cdef double* total = <double*> malloc(n * (12 + 4 * n_dimensions))
    if total == NULL:
        return 1
    cdef float* rest = <float*> (total + n)
    for i in range(start, stop):
        redraw_node(
            lattice, i, sites + i * n_dimensions, uniforms + i * n_dimensions,
            moments + 2 * i * n_dimensions, <int32_t*> (rest + n), rest, total,
        )
    free(total)
    return 0


def redraw_side(
    const int64_t[::1] cuts, const int64_t[::1] partners, const uint8_t[::1] bins,
    const float[:, :, ::1] table, const float[::1] background, const double[::1] log_prior,
    double first_power, double second_power,
    uint8_t[:, ::1] sites, const uint8_t[:, ::1] partner_sites,
    const double[:, ::1] uniforms, double[:, :, ::1] moments, int n_threads,
):
    """Draw every coordinate of one side afresh, in place, given all the others.

    If the partners are the nodes themselves, they are drawn in turn by one thread.
    """
    cdef Lattice lattice
    lattice.n_dimensions, lattice.n_bins = table.shape[0], table.shape[1]
    lattice.table, lattice.background = &table[0, 0, 0], &background[0]
    lattice.log_prior = &log_prior[0]
    lattice.cuts, lattice.partners, lattice.bins = &cuts[0], &partners[0], &bins[0]
    lattice.partner_sites = &partner_sites[0, 0]
    lattice.power[0], lattice.power[1] = first_power, second_power
    cdef int64_t task, n = sites.shape[0]
    cdef int64_t n_tasks = 1 if &sites[0, 0] == lattice.partner_sites else min(n, 8 * n_threads)
    cdef int failures = 0
    for task in prange(n_tasks, nogil=True, schedule="dynamic", num_threads=n_threads):
        failures += redraw_nodes(
            &lattice, task * n // n_tasks, (task + 1) * n // n_tasks,
            &sites[0, 0], &uniforms[0, 0], &moments[0, 0, 0],
        )
    if failures:
        raise MemoryError("no memory for a thread's scratch space")
