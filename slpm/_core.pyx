# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The compiled kernels. setup.py builds this file once for each instruction set.

Callers own the arrays and check their shapes: nothing here does.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, exp, fabs, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset


cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SLPM_OPENMP 1
    #define slpm_max_threads() omp_get_max_threads()
    #else
    #define SLPM_OPENMP 0
    #define slpm_max_threads() 1
    #endif
    #if defined(__x86_64__) && defined(__GNUC__)
    #define slpm_has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #else
    #define slpm_has_avx2() 0
    #endif
    """
    bint SLPM_OPENMP
    int slpm_max_threads()
    bint slpm_has_avx2()


cdef enum:
    WIDTH = 64  # edges handled together, with their scratch space in the first-level cache
    LANES = 4   # running totals in a sum
    SITES = 32  # points of the lattice in each dimension

OPENMP = SLPM_OPENMP
N_SITES = SITES


def max_threads():
    """OpenMP's limit for the calling thread, which OMP_NUM_THREADS and threadpoolctl set."""
    return slpm_max_threads()


def cpu_has_avx2():
    """Whether this processor and system can run the AVX2 and FMA build."""
    return slpm_has_avx2()


include "_kernels/elementary.pxi"
include "_kernels/terms.pxi"
include "_kernels/fused.pxi"
include "_kernels/cavi.pxi"
include "_kernels/lattice.pxi"
