# The fused pass: the edge part of the bound, with λ̃ at its optimum, and all of its gradients.
#
# A node comes in as [positions (K), variances (K), effect] and goes out as the slopes in those,
# followed, for a row, by its share of the bound. The matrix is cut into tiles by its shape alone
# and each tile has its own sums, so the number of threads cannot change a bit.

cdef struct Source:
    const char* dense  # NULL for compressed sparse rows
    bint single
    int64_t row_stride
    int64_t column_stride
    const double* data
    const int64_t* indices
    const int64_t* indptr
    int64_t lowest   # pairs count only where column − row ≥ lowest
    int64_t skipped  # and column − row ≠ skipped


cdef struct Tile:
    const double* rows
    const double* columns
    double* row_sums
    double* column_sums
    double* totals       # Σ λ̃ by dimension, then ∂F/∂κ
    double* allocations  # λ̃ as (K, M, N), or NULL
    int64_t n_rows
    int64_t n_columns
    int64_t row_start
    int64_t row_stop
    int64_t column_start
    int64_t column_stop


cdef inline void read_weights(const Source* source, Run* run, int64_t i, int64_t start, int64_t n
                              ) noexcept nogil:
    """Read n columns of row i from `start`; a pair that sparse rows leave out is zero."""
    cdef int64_t j, low, high, middle
    cdef const char* first
    if source.dense != NULL:
        first = source.dense + i * source.row_stride + start * source.column_stride
        if source.single:
            for j in range(n):
                run.x[j] = (<const float*> (first + j * source.column_stride))[0]
        elif source.column_stride == sizeof(double):
            memcpy(run.x, first, n * sizeof(double))
        else:
            for j in range(n):
                run.x[j] = (<const double*> (first + j * source.column_stride))[0]
        return
    memset(run.x, 0, n * sizeof(double))
    low, high = source.indptr[i], source.indptr[i + 1]
    while low < high:
        middle = (low + high) >> 1
        if source.indices[middle] < start:
            low = middle + 1
        else:
            high = middle
    while low < source.indptr[i + 1] and source.indices[low] < start + n:
        run.x[source.indices[low] - start] = source.data[low]
        low += 1


cdef inline void classify_weights(const Model* model, Run* run, int64_t n) noexcept nogil:
    """Sort n raw weights into missing, censored and seen, and pad them to whole vectors."""
    cdef int64_t j
    cdef double x, inverse_unit = 1.0 / model.unit, cap = model.cap, limit = model.limit
    cdef double zero_weight = model.zero_weight
    run.n = padded(n)
    for j in range(n, run.n):
        run.x[j] = NAN
    for j in range(run.n):
        x = run.x[j] * inverse_unit
        run.weight[j] = zero_weight if x == 0.0 else (1.0 if x == x else 0.0)
        run.censored[j] = 1.0 if x < limit else 0.0
        x = x if x == x else 1.0
        x = x if x < cap else cap
        run.x[j] = x if x > limit else limit
        run.shift[j] = -INFINITY
        run.total[j] = 0.0
    run.any_censored = lane_sum(run.censored, run.n) > 0.0


cdef inline void load_columns(
    const Model* model, Run* run, Dimension* dims, const double* nodes,
    const int64_t* columns, int64_t n,
) noexcept nogil:
    cdef int64_t j, k, n_dimensions = model.n_dimensions
    cdef const double* node
    for j in range(padded(n)):
        node = nodes + (2 * n_dimensions + 1) * columns[j if j < n else 0]
        for k in range(n_dimensions):
            dims[k].position[j] = node[k]
            dims[k].variance[j] = node[n_dimensions + k]
        run.column_effect[j] = node[2 * n_dimensions]


cdef inline void flush_columns(
    const Model* model, Run* run, Dimension* dims, double* sums, const int64_t* columns, int64_t n
) noexcept nogil:
    cdef int64_t j, k, n_dimensions = model.n_dimensions
    cdef double* node
    for j in range(n):
        node = sums + (2 * n_dimensions + 1) * columns[j]
        for k in range(n_dimensions):
            node[k] += dims[k].sum_position[j]
            node[n_dimensions + k] += dims[k].sum_variance[j]
        node[2 * n_dimensions] += run.sum_effect[j]
    for k in range(n_dimensions):
        memset(dims[k].sum_position, 0, n * sizeof(double))
        memset(dims[k].sum_variance, 0, n * sizeof(double))
    memset(run.sum_effect, 0, n * sizeof(double))


cdef inline double run_sum(const double* values, int64_t n) noexcept nogil:
    """`lane_sum`, which for the usual length needs no loop."""
    return lane_sum(values, WIDTH) if n == WIDTH else lane_sum(values, n)


cdef void add_run(const Model* model, Run* run, Dimension* dims, const Tile* tile, int64_t i
                  ) noexcept nogil:
    """Add the edges in `run` to row i's sums and to the loaded columns'."""
    cdef int64_t j, k, n_dimensions = model.n_dimensions
    cdef const double* node = tile.rows + (2 * n_dimensions + 1) * i
    cdef double* sums = tile.row_sums + (2 * n_dimensions + 2) * i
    cdef Dimension* dim
    cdef double by_distance, by_variance
    if model.extended:
        gamma_mixture(model, run, dims, node)
    else:
        exponential_mixture(model, run, dims, node)
    for j in range(run.n):
        run.shift[j] = run.weight[j] * (run.shift[j] + logarithm(run.total[j]))
        run.weight[j] /= run.total[j]
    sums[2 * n_dimensions + 1] += lane_sum(run.shift, run.n)
    for k in range(n_dimensions):
        dim = &dims[k]
        for j in range(run.n):
            by_distance = dim.d_distance[j] * run.weight[j]
            by_variance = dim.d_variance[j] * run.weight[j]
            dim.count[j] += dim.density[j] * run.weight[j]
            dim.sum_position[j] -= by_distance
            dim.sum_variance[j] += by_variance
            dim.d_distance[j], dim.d_variance[j] = by_distance, by_variance
        sums[k] += run_sum(dim.d_distance, run.n)
        sums[n_dimensions + k] += run_sum(dim.d_variance, run.n)
    if model.extended:
        for j in range(run.n):
            run.d_effect[j] *= run.weight[j]
            run.sum_effect[j] += run.d_effect[j]
            run.sum_shape[j] += run.d_shape[j] * run.weight[j]
        sums[2 * n_dimensions] += lane_sum(run.d_effect, run.n)


cdef void add_every_pair(
    const Model* model, const Source* source, const Tile* tile, Run* run, Dimension* dims
) noexcept nogil:
    cdef int64_t columns[WIDTH]
    cdef int64_t i, j, k, n, start = tile.column_start
    cdef double* allocations
    while start < tile.column_stop:
        n = min(WIDTH, tile.column_stop - start)
        for j in range(n):
            columns[j] = start + j
        load_columns(model, run, dims, tile.columns, columns, n)
        for i in range(tile.row_start, tile.row_stop):
            if start + n - i <= source.lowest:
                break
            read_weights(source, run, i, start, n)
            for j in range(source.lowest + i - start):
                run.x[j] = NAN
            if 0 <= source.skipped + i - start < n:
                run.x[source.skipped + i - start] = NAN
            classify_weights(model, run, n)
            add_run(model, run, dims, tile, i)
            if tile.allocations != NULL:
                for k in range(model.n_dimensions):
                    allocations = tile.allocations + (k * tile.n_rows + i) * tile.n_columns + start
                    for j in range(n):
                        allocations[j] = dims[k].density[j] * run.weight[j]
        flush_columns(model, run, dims, tile.column_sums, columns, n)
        start += n


cdef void add_stored_pairs(
    const Model* model, const Source* source, const Tile* tile, Run* run, Dimension* dims
) noexcept nogil:
    cdef int64_t i, j, n, start, size = 2 * model.n_dimensions + 1
    for i in range(tile.row_start, tile.row_stop):
        start = source.indptr[i]
        while start < source.indptr[i + 1]:
            n = min(WIDTH, source.indptr[i + 1] - start)
            for j in range(start, start + n):  # the columns lie all over memory
                slpm_prefetch(tile.columns + size * source.indices[j])
                slpm_prefetch(tile.column_sums + size * source.indices[j])
            memcpy(run.x, source.data + start, n * sizeof(double))
            classify_weights(model, run, n)
            load_columns(model, run, dims, tile.columns, source.indices + start, n)
            add_run(model, run, dims, tile, i)
            flush_columns(model, run, dims, tile.column_sums, source.indices + start, n)
            start += n


cdef int add_tile(const Model* model, const Source* source, Tile tile, bint stored_only
                  ) noexcept nogil:
    """Return 1 if there was no memory for the scratch space."""
    cdef int64_t k
    cdef char* memory = <char*> calloc(1, 64 + sizeof(Run) + model.n_dimensions * sizeof(Dimension))
    if memory == NULL:
        return 1
    cdef Dimension* dims = <Dimension*> aligned(memory)
    cdef Run* run = <Run*> (dims + model.n_dimensions)
    if stored_only:
        add_stored_pairs(model, source, &tile, run, dims)
    else:
        add_every_pair(model, source, &tile, run, dims)
    for k in range(model.n_dimensions):
        tile.totals[k] = lane_sum(dims[k].count, WIDTH)
    tile.totals[model.n_dimensions] = lane_sum(run.sum_shape, WIDTH)
    free(memory)
    return 0


cdef inline Tile locate(
    Tile tile, int64_t task, int64_t n_dimensions,
    const int64_t* row_cuts, const int64_t* column_cuts, int64_t n_column_panels,
) noexcept nogil:
    """Narrow the whole matrix to one tile, with that tile's own sums."""
    cdef int64_t down = task // n_column_panels, across = task % n_column_panels
    tile.row_start, tile.row_stop = row_cuts[down], row_cuts[down + 1]
    tile.column_start, tile.column_stop = column_cuts[across], column_cuts[across + 1]
    tile.row_sums += across * tile.n_rows * (2 * n_dimensions + 2)
    tile.column_sums += down * tile.n_columns * (2 * n_dimensions + 1)
    tile.totals += task * (n_dimensions + 1)
    return tile


cdef Source describe_source(weights, int64_t lowest, int64_t skipped):
    cdef Source source
    cdef const double[:, :] doubles
    cdef const float[:, :] singles
    cdef const double[::1] data
    cdef const int64_t[::1] indices, indptr
    memset(&source, 0, sizeof(Source))
    source.lowest, source.skipped = lowest, skipped
    if isinstance(weights, tuple):
        data, indices, indptr = weights
        source.data, source.indices, source.indptr = &data[0], &indices[0], &indptr[0]
        return source
    source.single = weights.itemsize == sizeof(float)
    source.row_stride, source.column_stride = weights.strides
    if source.single:
        singles = weights
        source.dense = <const char*> &singles[0, 0]
    else:
        doubles = weights
        source.dense = <const char*> &doubles[0, 0]
    return source


cdef Model describe_model(likelihood, const double[:, ::1] mixing, double zero_weight):
    cdef Model model
    cdef const double[:, ::1] table
    memset(&model, 0, sizeof(Model))
    model.n_dimensions = mixing.shape[1]
    model.log_proportion, model.proportion = &mixing[0, 0], &mixing[1, 0]
    model.unit, model.limit, model.cap = likelihood.unit, likelihood.limit, likelihood.cap
    model.zero_weight = zero_weight
    model.extended = likelihood.gamma is not None
    if model.extended:
        (model.shape, model.shape_constant, model.shape_constant_slope,
         table, model.table_start, model.table_step) = likelihood.gamma
        model.table, model.table_size = &table[0, 0], table.shape[0]
    return model


def fused_pass(
    weights, bint stored_only, int64_t lowest, int64_t skipped, double zero_weight,
    likelihood, const double[:, ::1] mixing,
    const double[:, ::1] rows, const double[:, ::1] columns,
    const int64_t[::1] row_cuts, const int64_t[::1] column_cuts,
    double[:, :, ::1] row_sums, double[:, :, ::1] column_sums, double[:, ::1] totals,
    double[:, :, ::1] allocations, int n_threads,
):
    """Add every tile to its own zeroed sums. See `slpm._edges.block` for the arguments."""
    cdef Source source = describe_source(weights, lowest, skipped)
    cdef Model model = describe_model(likelihood, mixing, zero_weight)
    cdef Tile whole
    cdef int64_t task, n_column_panels = column_cuts.shape[0] - 1
    cdef int failures = 0
    whole.rows, whole.columns = &rows[0, 0], &columns[0, 0]
    whole.n_rows, whole.n_columns = rows.shape[0], columns.shape[0]
    whole.row_sums, whole.column_sums = &row_sums[0, 0, 0], &column_sums[0, 0, 0]
    whole.totals = &totals[0, 0]
    whole.allocations = NULL if allocations is None else &allocations[0, 0, 0]
    for task in prange(totals.shape[0], nogil=True, schedule="dynamic", num_threads=n_threads):
        failures += add_tile(
            &model, &source,
            locate(whole, task, model.n_dimensions, &row_cuts[0], &column_cuts[0], n_column_panels),
            stored_only,
        )
    if failures:
        raise MemoryError("no memory for a thread's scratch space")
