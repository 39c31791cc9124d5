# Hamiltonian trajectories for the Euclidean model, under the force of force.pxi.

cdef struct Metric:
    # A unit of momentum moves a node's coordinate by `own`, and the common ones by a column of
    # the lower triangular `common`.
    const double* own
    const double* common
    int64_t n_own
    int64_t n_common


cdef inline void kick(
    const Metric* metric, const double* force, double step, double* momentum
) noexcept nogil:
    cdef int64_t j, k, n = metric.n_own
    for j in range(n):
        momentum[j] += step * metric.own[j] * force[j]
    for j in range(metric.n_common):
        for k in range(j + 1):
            momentum[n + k] += step * metric.common[j * metric.n_common + k] * force[n + j]


cdef inline void drift(
    const Metric* metric, double* momentum, double step, double* at
) noexcept nogil:
    """The power bounces off 0 and 1. It comes first, so one momentum alone moves it."""
    cdef int64_t j, k, n = metric.n_own
    cdef double first = step * momentum[n], target = at[n] + metric.common[0] * first, folded
    if not 0.0 <= target <= 1.0:
        folded = fmod(fabs(target), 2.0)
        momentum[n] *= -1.0 if (target < 0.0) != (folded > 1.0) else 1.0
        target = min(folded, 2.0 - folded)
        first = (target - at[n]) / metric.common[0]
    at[n] = target
    for j in range(n):
        at[j] += step * metric.own[j] * momentum[j]
    for j in range(1, metric.n_common):
        at[n + j] += metric.common[j * metric.n_common] * first
        for k in range(1, j + 1):
            at[n + j] += step * metric.common[j * metric.n_common + k] * momentum[n + k]


cdef int travel(
    const Field* field, Metric metric, const double* linear_precision, double step, int64_t n_steps,
    double* at, double* momentum, double* first_force,
) noexcept nogil:
    """Return 1 if there was no memory for the scratch space."""
    cdef Pull pull
    cdef int64_t i, size = metric.n_own + metric.n_common
    cdef int64_t n_floats = (field.n_dimensions + 1) * field.width
    cdef int64_t n_doubles = n_floats + size + field.n_dimensions + 2 * field.n_ends
    n_doubles += field.n_dimensions * field.n_places
    cdef char* memory = <char*> calloc(64 + n_doubles * sizeof(double), 1)
    if memory == NULL:
        return 1
    pull.columns = <float*> aligned(memory)
    pull.grad_columns = pull.columns + n_floats
    cdef double* force = <double*> aligned(memory) + n_floats
    pull.offset = force + size
    pull.grad_offset, pull.scale = pull.offset + field.n_ends, pull.offset + 2 * field.n_ends
    pull.position = pull.scale + field.n_dimensions
    find_force(field, &pull, at, linear_precision, first_force)
    kick(&metric, first_force, 0.5 * step, momentum)
    for i in range(n_steps):
        drift(&metric, momentum, step, at)
        find_force(field, &pull, at, linear_precision, force)
        kick(&metric, force, step if i + 1 < n_steps else 0.5 * step, momentum)
    free(memory)
    return 0


def leapfrog(
    given, const double[:, ::1] own, const double[:, :, ::1] common,
    const double[:, ::1] linear_precision, const double[::1] step, int64_t n_steps,
    double[:, ::1] at, double[:, ::1] momentum, double[:, ::1] first_force, int n_threads,
):
    """Move each chain's coordinates and momenta in place, and give the force at the start."""
    cdef const float[:, ::1] responses = given.responses
    cdef const float[:, :, ::1] covariates = given.covariates
    cdef const double[:, ::1] node_covariates = given.node_covariates
    cdef const double[:, ::1] slope_covariates = given.slope_covariates, excluded = given.excluded
    prior = given.prior
    cdef Field field = Field(
        &responses[0, 0], &covariates[0, 0, 0], &node_covariates[0, 0], &slope_covariates[0, 0],
        &excluded[0, 0], excluded.shape[0],
        given.family, responses.shape[0], given.n_columns, responses.shape[1], given.n_places,
        node_covariates.shape[1], given.n_dimensions, covariates.shape[0], node_covariates.shape[0],
        slope_covariates.shape[0], given.n_dispersions, given.undirected, given.log_limit,
        prior.precision_shape, prior.precision_rate, prior.intercept ** -2.0,
        prior.coefficient ** -2.0, prior.log_noise ** -2.0, prior.log_size ** -2.0,
    )
    cdef int64_t c
    cdef int failures = 0
    for c in prange(at.shape[0], nogil=True, schedule="dynamic", num_threads=n_threads):
        failures += travel(
            &field, Metric(&own[c, 0], &common[c, 0, 0], own.shape[1], common.shape[1]),
            &linear_precision[c, 0], step[c], n_steps, &at[c, 0], &momentum[c, 0],
            &first_force[c, 0],
        )
    if failures:
        raise MemoryError("no memory for a thread's scratch space")
