# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The compiled kernels. setup.py builds this file once for each instruction set.

Callers own the arrays and check their shapes: nothing here does.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, exp, fabs, fabsf, fmod, log, sqrt, sqrtf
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
    #define slpm_has(name) __builtin_cpu_supports(name)
    #else
    #define slpm_has(name) 0
    #endif
    #ifdef __GNUC__
    #define slpm_prefetch(address) __builtin_prefetch(address)
    #else
    #define slpm_prefetch(address)
    #endif
    #define slpm_has_avx2() (slpm_has("avx2") && slpm_has("fma"))
    #define slpm_has_avx512() (slpm_has_avx2() && slpm_has("avx512f") && slpm_has("avx512dq") \\
                               && slpm_has("avx512vl") && slpm_has("avx512bw"))
    """
    bint SLPM_OPENMP
    int slpm_max_threads()
    void slpm_prefetch(const void* address) nogil
    bint slpm_has_avx2()
    bint slpm_has_avx512()


cdef enum:
    WIDTH = 64  # edges handled together, with their scratch space in the first-level cache
    LANES = 8   # running totals in a sum
    SITES = 16  # points of the lattice that are tried together
    MOST_SITES = 128
    TAIL_SCALE = 4  # see `tail_ratio`

OPENMP = SLPM_OPENMP


def max_threads():
    """OpenMP's limit for the calling thread, which OMP_NUM_THREADS and threadpoolctl set."""
    return slpm_max_threads()


def instruction_sets():
    """Whether this processor and system can run each of the faster builds, slowest first."""
    return {"avx2": slpm_has_avx2(), "avx512": slpm_has_avx512()}


include "_kernels/common/elementary_single.pxi"
include "_kernels/common/elementary.pxi"
include "_kernels/common/precision.pxi"
include "_kernels/common/tiles.pxi"
include "_kernels/common/paths.pxi"
include "_kernels/common/layout.pxi"
include "_kernels/mixture/terms.pxi"
include "_kernels/mixture/bound.pxi"
include "_kernels/mixture/bound_single.pxi"
include "_kernels/mixture/coordinate_step.pxi"
include "_kernels/mixture/cavi.pxi"
include "_kernels/mixture/lattice.pxi"
include "_kernels/euclidean/covariates.pxi"
include "_kernels/euclidean/scratch.pxi"
include "_kernels/euclidean/family.pxi"
include "_kernels/euclidean/counts.pxi"
include "_kernels/euclidean/mean.pxi"
include "_kernels/euclidean/slopes.pxi"
include "_kernels/euclidean/bound.pxi"
include "_kernels/euclidean/pair_effects.pxi"
include "_kernels/common/random.pxi"
include "_kernels/euclidean/thin_pairs.pxi"
include "_kernels/euclidean/thin_ascent.pxi"
include "_kernels/mixture/metropolis.pxi"
include "_kernels/euclidean/likelihood.pxi"
include "_kernels/euclidean/force.pxi"
include "_kernels/euclidean/leapfrog.pxi"
