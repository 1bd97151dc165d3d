#!/usr/bin/env bash
# Checks that a kernel that calls a host function does not compile: a user's own function without
# CMake's flags, and one inside Eigen in a project that finds the installed package.
# Usage: host_call.sh NVCC EIGEN_FOLDER
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# refuses COMMAND...
refuses() {
  if "$@" >"$scratch/log" 2>&1; then
    echo "A host call in a kernel compiled: $*" >&2
    exit 1
  fi
  grep -m1 -o 'error.*calling a __host__ function.\{40\}' "$scratch/log" || { cat "$scratch/log" && exit 1; }
}

cat >"$scratch/call.cu" <<'END'
#include "diffgrid/cuda/backend.hpp"
int on_host(long);
template <class T>
struct Kernel {
  DIFFGRID_HOST_DEVICE void operator()(T at) const { on_host(at); }
};
void run() { diffgrid::Cuda{}.for_each(0, 1, Kernel<long>{}); }
END
refuses "$1" -std=c++20 --expt-relaxed-constexpr -Iinclude -Icuda/include -isystem "$2" -ptx \
  "$scratch/call.cu" -o "$scratch/call.ptx"

cat >"$scratch/eigen.cu" <<'END'
#include <Eigen/LU>
#include "diffgrid/cuda/backend.hpp"
struct Kernel {
  Eigen::Matrix2f* matrices;
  DIFFGRID_HOST_DEVICE void operator()(long at) const { matrices[at] += matrices[0].inverse() * 2; }
};
void run() { diffgrid::Cuda{}.for_each(0, 1, Kernel{}); }
END
cat >"$scratch/CMakeLists.txt" <<'END'
cmake_minimum_required(VERSION 3.22)
project(user CXX CUDA)
find_package(diffgrid REQUIRED)
add_library(user OBJECT eigen.cu)
target_link_libraries(user PRIVATE diffgrid::cuda)
END
cmake -S . -B "$scratch/library" -DDIFFGRID_{EXAMPLES,TESTS,BENCHMARKS}=OFF \
  -DCUDAToolkit_ROOT="$(dirname "$1")/.." >/dev/null
cmake --install "$scratch/library" --prefix "$scratch/prefix" >/dev/null
cmake -S "$scratch" -B "$scratch/build" -DCMAKE_PREFIX_PATH="$scratch/prefix" \
  -DCMAKE_CUDA_COMPILER="$1" -DCMAKE_CUDA_ARCHITECTURES=75 >/dev/null
refuses cmake --build "$scratch/build"
