# The covariates of pairs. Each is a matrix, or a `Contrast` of one number for each node.

cdef struct Covariate:
    const char* values     # the matrix, or the rows' numbers
    int64_t strides[2]
    const double* columns  # their numbers, or NULL for a matrix
    bint is_same


cdef inline double covariate_at(const Covariate* z, int64_t row, int64_t column) noexcept nogil:
    cdef double own = (<const double*> (z.values + row * z.strides[0] + column * z.strides[1]))[0]
    if z.columns == NULL:
        return own
    return <double> (own == z.columns[column]) if z.is_same else fabs(own - z.columns[column])


cdef bytearray describe_covariates(covariates):
    """An array of `Covariate`, which points into these. Keep both while it is in use."""
    cdef const double[:, :] matrix
    cdef const double[::1] rows, columns
    cdef bytearray memory = bytearray(sizeof(Covariate) * (1 + len(covariates)))
    cdef Covariate* z = <Covariate*> <char*> memory
    for each in covariates:
        if hasattr(each, "is_same"):
            rows, columns = each.rows, each.columns
            z.values, z.columns, z.is_same = <const char*> &rows[0], &columns[0], each.is_same
            z.strides[0] = sizeof(double)
        else:
            matrix = each
            z.values, z.strides = <const char*> &matrix[0, 0], each.strides
        z += 1
    return memory
