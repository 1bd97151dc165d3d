#pragma once

#include <cstddef>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "diffgrid's guarantee needs IEEE arithmetic: compile this file with -fno-fast-math"
#endif

// <windows.h> defines these unless NOMINMAX is set. They would break std::min, and min() in an
// energy.
#undef min
#undef max

// DIFFGRID_HOST_DEVICE marks a function that every back end can run.
// DIFFGRID_DEVICE marks a lambda for the CUDA back end: [] DIFFGRID_DEVICE(const auto& x).
#if defined(__CUDACC__)
#define DIFFGRID_HOST_DEVICE __host__ __device__
#define DIFFGRID_DEVICE __device__
#else
#define DIFFGRID_HOST_DEVICE
#define DIFFGRID_DEVICE
#endif

// Short loops over axes and corners must unroll for their arrays to stay in registers.
#if defined(__CUDA_ARCH__) || (defined(__clang__) && !defined(__CUDACC__))
#define DIFFGRID_UNROLL _Pragma("unroll")
#elif defined(__GNUC__) && !defined(__CUDACC__)
#define DIFFGRID_UNROLL _Pragma("GCC unroll 16")
#else
#define DIFFGRID_UNROLL
#endif

// For a loop with a long body, and for a short one that is to be vectorised: GCC would unroll it
// first, and then leave it scalar.
#if defined(__GNUC__) && !defined(__clang__) && !defined(__CUDACC__)
#define DIFFGRID_NO_UNROLL _Pragma("GCC unroll 1")
#else
#define DIFFGRID_NO_UNROLL
#endif

// A vector batch passed to a function that is not inlined goes through memory. Tests, which take
// longer to compile than to run, do without.
#if defined(__GNUC__) && !defined(__CUDACC__) && !defined(__SANITIZE_ADDRESS__) && \
    !defined(DIFFGRID_NO_FLATTEN)
#define DIFFGRID_FLATTEN __attribute__((flatten))
#else
#define DIFFGRID_FLATTEN
#endif

// For a kernel that may be so short that a call would double its time.
#if defined(__GNUC__) && !defined(__CUDACC__)
#define DIFFGRID_ALWAYS_INLINE __attribute__((always_inline))
#else
#define DIFFGRID_ALWAYS_INLINE
#endif

// Set-up code is compiled once. Inlined into each caller, it would take the compiler longer than
// the kernels do.
#if defined(__GNUC__)
#define DIFFGRID_NOINLINE __attribute__((noinline))
#else
#define DIFFGRID_NOINLINE
#endif

namespace diffgrid {

using Index = std::ptrdiff_t;

}  // namespace diffgrid
