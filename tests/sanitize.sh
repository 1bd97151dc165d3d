#!/usr/bin/env bash
# Runs test suites with clang and without -march=native, under sanitizers.
# Usage: tests/sanitize.sh memory|threads [core|pipelines|common]...    By default, all three.
#   memory    ASan and UBSan
#   threads   TSan
# DIFFGRID_SKIP_TESTS='a|b' leaves out a_test.cpp and b_test.cpp.
set -euo pipefail
cd "$(dirname "$0")/.."
case ${1:-} in
  memory) checks=address,undefined ;;
  threads) checks='thread -DDIFFGRID_TEST_UNDER_TSAN' ;;
  *) echo "Usage: tests/sanitize.sh memory|threads [SUITE...]" >&2 && exit 2 ;;
esac
folder=build-$1
shift
(($# > 0)) || set -- core pipelines common
source cmake/packages.sh
install_packages "${build_packages[@]}" "${test_packages[@]}" clang libclang-rt-dev

export TSAN_OPTIONS=halt_on_error=1
# Instrumented code takes far longer to generate well than to run.
quick='-fsanitize-address-outline-instrumentation -mllvm -fast-isel -mllvm -optimize-regalloc=false'
quick+=' -Wno-unused-command-line-argument'
configure "$folder" -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_COMPILER=clang++ \
  -DDIFFGRID_{NATIVE,CUDA,TEST_CUDA_ON_HOST,BENCHMARKS}=OFF \
  -DDIFFGRID_SKIP_TESTS="${DIFFGRID_SKIP_TESTS:-}" \
  -DCMAKE_CXX_FLAGS="-fsanitize=$checks -fno-sanitize-recover=all $quick"
for suite in "$@"; do
  build "$folder" "test-$suite"
  "$folder/bin/test-$suite"
done
