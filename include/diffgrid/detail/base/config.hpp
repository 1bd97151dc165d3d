#pragma once

// nvcc only remarks on a call to a host function in a kernel, and compiles it to a trap. The pragma
// covers the code that follows it, so it comes before Eigen.
#if defined(__NVCC__)
#pragma nv_diag_error 20011, 20014
#endif

#include <Eigen/Core>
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

// DIFFGRID_ANY_LOOPS precedes a function template that takes `loops`, which is a back end on the
// host or the loops of a fused kernel on a device. nvcc would refuse the calls of either kind.
#if defined(__NVCC__)
#define DIFFGRID_ANY_LOOPS _Pragma("nv_exec_check_disable")
#else
#define DIFFGRID_ANY_LOOPS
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

// For a loop that indexes a thread's arrays, which a device can then keep in registers.
#if defined(__CUDA_ARCH__)
#define DIFFGRID_UNROLL_ON_DEVICE DIFFGRID_UNROLL
#else
#define DIFFGRID_UNROLL_ON_DEVICE DIFFGRID_NO_UNROLL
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
// the kernels do. On a device, a call would move its arguments from registers to memory.
#if defined(__GNUC__) && !defined(__CUDA_ARCH__)
#define DIFFGRID_NOINLINE __attribute__((noinline))
#else
#define DIFFGRID_NOINLINE
#endif

// Eigen's alignment, and with it its allocator, depends on a file's flags: -mavx changes both. The
// linker keeps one copy of each inline function, so a matrix could be made by one file's code and
// freed by another's. Therefore all code that handles Eigen's memory has the alignment in its
// mangled name, through this inline namespace or the tag. A later `namespace diffgrid::detail`
// reopens the namespace that is declared here. Grids, meshes and images keep their plain names,
// so they may cross between such files.
#define DIFFGRID_JOIN(heap, stack) eigen_##heap##_##stack
#define DIFFGRID_ABI_NAME(heap, stack) DIFFGRID_JOIN(heap, stack)
#define DIFFGRID_EIGEN_ABI DIFFGRID_ABI_NAME(EIGEN_MAX_ALIGN_BYTES, EIGEN_MAX_STATIC_ALIGN_BYTES)
#if defined(__GNUC__)
#define DIFFGRID_EIGEN_TAG [[gnu::abi_tag(EIGEN_MAKESTRING(DIFFGRID_EIGEN_ABI))]]
#else
#define DIFFGRID_EIGEN_TAG
#endif

namespace diffgrid {

inline namespace DIFFGRID_EIGEN_ABI {
namespace detail {
/// As a default template argument, it takes the tag's place on a constructor, where nvcc has none.
struct EigenAbi;
}  // namespace detail
namespace isosurface {}
namespace uv {}
}  // namespace DIFFGRID_EIGEN_ABI

namespace image {
inline namespace DIFFGRID_EIGEN_ABI {
namespace detail {}
}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace image

using Index = std::ptrdiff_t;

}  // namespace diffgrid
