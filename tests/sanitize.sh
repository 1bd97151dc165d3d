#!/usr/bin/env bash
# Runs test suites with clang and without -march=native, under sanitizers.
# Usage: tests/sanitize.sh memory|threads [core|pipelines|support]...    By default, all three.
#   memory    ASan and UBSan, without OpenMP
#   threads   TSan, with OpenMP
# DIFFGRID_SKIP_TESTS='a|b' leaves out a_test.cpp and b_test.cpp.
set -euo pipefail
cd "$(dirname "$0")/.."
case ${1:-} in
  memory) options=(-DDIFFGRID_OPENMP=OFF) checks=address,undefined packages=() ;;
  threads) options=() checks=thread packages=(libomp-dev) ;;
  *) echo "Usage: tests/sanitize.sh memory|threads [SUITE...]" >&2 && exit 2 ;;
esac
folder=build-$1
shift
(($# > 0)) || set -- core pipelines support
source cmake/packages.sh
install_packages "${build_packages[@]}" "${test_packages[@]}" clang libclang-rt-dev "${packages[@]}"

export TSAN_OPTIONS=halt_on_error=1
# Instrumented code takes far longer to generate well than to run.
quick='-fsanitize-address-outline-instrumentation -mllvm -fast-isel -mllvm -optimize-regalloc=false'
quick+=' -Wno-unused-command-line-argument'
configure "$folder" -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_COMPILER=clang++ \
  -DDIFFGRID_{NATIVE,CUDA,TEST_CUDA_ON_HOST,BENCHMARKS}=OFF "${options[@]}" \
  -DDIFFGRID_SKIP_TESTS="${DIFFGRID_SKIP_TESTS:-}" \
  -DCMAKE_CXX_FLAGS="-fsanitize=$checks -fno-sanitize-recover=all $quick"
for suite in "$@"; do
  build "$folder" "test-$suite"
  "$folder/bin/test-$suite"
done
