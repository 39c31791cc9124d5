# Gibbs sampling of positions on a lattice of a few sites a dimension, with binned weights.
#
# An edge's probability is then an entry of a small table, and its values at all sites lie side by
# side. Trying a coordinate everywhere at once so costs less than one term of the bound.

cdef struct Lattice:
    int64_t n_dimensions
    int64_t n_bins
    int64_t n_sites          # a multiple of SITES, up to MOST_SITES
    const float* table       # (K, bins, 2 sites): λ_k P(bin | offset), offset 0 in the middle
    float background         # what no dimension explains
    const float* log_prior   # (sites)
    const int64_t* cuts      # node i has edges cuts[2i] to cuts[2i + 2], in two groups
    const int32_t* partners
    const uint8_t* bins
    const uint8_t* partner_sites
    double power[2]          # of each group's likelihood


cdef struct Edgework:
    # One node's scratch space.
    int32_t* offsets  # (K, edges): where in the table each edge's values at the sites start,
    #                   and then where its bin's offset 0 is
    float* terms      # (K, edges): the value at the node's own site
    float* total      # of the terms and the background
    float* rest       # the same without the dimension that is being drawn


cdef inline void add_log_likelihood(
    const float* table, const int32_t* offset, const float* rest, int64_t n, float power,
    float* score,
) noexcept nogil:
    """Add power × Σ_edges log(table[offset + site] + rest) to the scores of SITES sites.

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
        t[0], r[0] = table + offset[e], rest[e]
        for site in range(SITES):
            product[site] *= t[0][site] + r[0]
        e += 1
    for site in range(SITES):
        score[site] += power * (single_logarithm(product[site]) + LOG_TWO * <float> exponent[site])


cdef inline int draw_site(float* score, int64_t n_sites, double uniform, float* chances
                          ) noexcept nogil:
    """Draw from exp(score), and add that distribution to `chances`."""
    cdef int64_t site
    cdef int drawn = 0
    cdef float top = score[0], total = 0.0, below = 0.0
    for site in range(1, n_sites):
        top = score[site] if score[site] > top else top
    for site in range(n_sites):
        score[site] = single_exponential(score[site] - top).value
    for site in range(n_sites):
        total += score[site]
    for site in range(n_sites):
        chances[site] += score[site] / total
    total *= <float> uniform
    for site in range(n_sites - 1):
        below += score[site]
        drawn += below <= total
    return drawn


cdef void redraw_node(
    const Lattice* lattice, int64_t i, uint8_t* sites, const double* uniforms, float* chances,
    Edgework work,
) noexcept nogil:
    cdef float score[MOST_SITES]
    cdef int64_t start = lattice.cuts[2 * i], n_dimensions = lattice.n_dimensions
    cdef int64_t n = lattice.cuts[2 * i + 2] - start, split = lattice.cuts[2 * i + 1] - start
    cdef int64_t e, k, part, first, n_sites = lattice.n_sites
    cdef const int32_t* partners = lattice.partners + start
    cdef const uint8_t* bins = lattice.bins + start
    cdef const uint8_t* partner_sites
    cdef const float* table
    cdef float* term
    cdef int32_t* offset
    cdef int32_t* middle = work.offsets + n_dimensions * n
    cdef float rest, background = lattice.background
    cdef int site
    for e in range(n):
        work.total[e] = background
        middle[e] = (2 * bins[e] + 1) * <int32_t> n_sites
    for k in range(n_dimensions):
        offset, term = work.offsets + k * n, work.terms + k * n
        table = lattice.table + k * lattice.n_bins * 2 * n_sites + sites[k]
        partner_sites = lattice.partner_sites + k
        for e in range(n):
            first = middle[e] - partner_sites[partners[e] * n_dimensions]
            offset[e], term[e] = <int32_t> first, table[first]
        for e in range(n):
            work.total[e] += term[e]
    for k in range(n_dimensions):
        offset, term = work.offsets + k * n, work.terms + k * n
        table = lattice.table + k * lattice.n_bins * 2 * n_sites
        for e in range(n):
            rest = work.total[e] - term[e]
            work.rest[e] = rest if rest > background else background  # against rounding
        memcpy(score, lattice.log_prior, n_sites * sizeof(float))
        for part in range(n_sites // SITES):
            first = part * SITES
            add_log_likelihood(
                table + first, offset, work.rest, split, lattice.power[0], score + first
            )
            if split < n:
                add_log_likelihood(
                    table + first, offset + split, work.rest + split, n - split, lattice.power[1],
                    score + first,
                )
        site = draw_site(score, n_sites, uniforms[k], chances + k * n_sites)
        if site != sites[k] and k + 1 < n_dimensions:
            table += site
            for e in range(n):
                work.total[e] = work.rest[e] + table[offset[e]]
        sites[k] = site


cdef int redraw_nodes(
    const Lattice* lattice, int64_t start, int64_t stop, uint8_t* sites, const double* uniforms,
    float* chances,
) noexcept nogil:
    """Return 1 if there was no memory for the scratch space."""
    cdef int64_t i, n = 1, k = lattice.n_dimensions
    for i in range(start, stop):
        n = max(n, lattice.cuts[2 * i + 2] - lattice.cuts[2 * i])
    cdef float* memory = <float*> malloc(n * (3 + 2 * k) * sizeof(float))
    if memory == NULL:
        return 1
    cdef Edgework work = Edgework(
        <int32_t*> (memory + (2 + k) * n), memory + 2 * n, memory, memory + n
    )
    for i in range(start, stop):
        redraw_node(
            lattice, i, sites + i * k, uniforms + i * k, chances + i * k * lattice.n_sites, work
        )
    free(memory)
    return 0


def redraw_side(
    const int64_t[::1] cuts, const int32_t[::1] partners, const uint8_t[::1] bins,
    const float[:, :, ::1] table, float background, const float[::1] log_prior,
    double first_power, double second_power,
    uint8_t[:, ::1] sites, const uint8_t[:, ::1] partner_sites,
    const double[:, ::1] uniforms, float[:, :, ::1] chances, int n_threads,
):
    """Draw every coordinate of one side afresh, in place, given all the others.

    Each one's distribution over the sites is added to `chances`. If the partners are the nodes
    themselves, they are drawn in turn by one thread.
    """
    cdef Lattice lattice
    lattice.n_dimensions, lattice.n_bins = table.shape[0], table.shape[1]
    lattice.table, lattice.background = &table[0, 0, 0], background
    lattice.log_prior, lattice.n_sites = &log_prior[0], log_prior.shape[0]
    lattice.cuts, lattice.partners, lattice.bins = &cuts[0], &partners[0], &bins[0]
    lattice.partner_sites = &partner_sites[0, 0]
    lattice.power[0], lattice.power[1] = first_power, second_power
    cdef int64_t task, n = sites.shape[0]
    cdef int64_t n_tasks = 1 if &sites[0, 0] == lattice.partner_sites else min(n, 8 * n_threads)
    cdef int failures = 0
    for task in prange(n_tasks, nogil=True, schedule="dynamic", num_threads=n_threads):
        failures += redraw_nodes(
            &lattice, task * n // n_tasks, (task + 1) * n // n_tasks,
            &sites[0, 0], &uniforms[0, 0], &chances[0, 0, 0],
        )
    if failures:
        raise MemoryError("no memory for a thread's scratch space")


def count_cells(
    const int32_t[:, ::1] edges, const double[::1] weights, const uint8_t[:, ::1] sites,
    const float[:, :, ::1] table, float background, float[:, ::1] terms, double[:, :, ::1] counts,
):
    """Share each (node, node, bin) out to the dimensions, and add it to (K, bin, sites apart).

    `terms`, as (edges, K), gets each edge's entries of the table.
    """
    cdef int64_t e, k, n_dimensions = sites.shape[1], middle = counts.shape[2]
    cdef int32_t i, j, cell
    cdef double share
    with nogil:
        for e in range(edges.shape[0]):
            i, j, cell, share = edges[e, 0], edges[e, 1], edges[e, 2], background
            for k in range(n_dimensions):
                terms[e, k] = table[k, cell, middle + sites[i, k] - sites[j, k]]
                share += terms[e, k]
            share = weights[e] / share
            for k in range(n_dimensions):
                counts[k, cell, abs(<int> sites[i, k] - <int> sites[j, k])] += share * terms[e, k]
