#!/usr/bin/env bash
# Checks that files built with different flags link and work, in either order.
# Usage: mixed_flags.sh COMPILER EIGEN_FOLDER SCRATCH_FOLDER [NVCC]
set -euo pipefail
cd "$(dirname "$0")/../.."
flags=(-std=c++20 -DDIFFGRID_NO_FLATTEN -Iinclude -isystem "$2")
out=$3/mixed-flags
mkdir -p "$out"

if echo '#include <omp.h>' | "$1" -fopenmp -fsyntax-only -x c++ - 2>/dev/null; then
  "$1" "${flags[@]}" -fopenmp tests/consumers/openmp.cpp -o "$out/openmp"
  OMP_PROC_BIND=true "$out/openmp"
fi

if ! grep -qs avx2 /proc/cpuinfo; then
  echo "This processor has no AVX2, so there are no flags to mix."
  exit 0
fi
# Below -O2, Eigen's own functions are not inlined, and files need the same alignment macros.
source=tests/consumers/mixed_flags.cpp
"$1" "${flags[@]}" -O2 -mavx2 -mfma -DPARAMETERIZE -c $source -o "$out/wide.o"

# run_both_orders OBJECT LINKER...
run_both_orders() {
  "${@:2}" "$1" "$out/wide.o" -o "$out/program"
  "$out/program"
  "${@:2}" "$out/wide.o" "$1" -o "$out/program"
  "$out/program"
}
"$1" "${flags[@]}" -O2 -c $source -o "$out/plain.o"
run_both_orders "$out/plain.o" "$1" -pthread
if [[ -n ${4:-} ]]; then
  "$4" "${flags[@]}" -O2 --expt-relaxed-constexpr --diag-suppress=20012 -x cu -c $source -o "$out/cuda.o"
  run_both_orders "$out/cuda.o" "$4"
fi
