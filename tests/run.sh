#!/usr/bin/env bash
# Builds the programs and runs the tests, installing what a Debian or Ubuntu machine lacks.
# Usage: tests/run.sh [--all] [CMAKE_OPTION...]
# --all adds what takes long to compile: nvcc's build, the benchmarks, and the checks of the headers.
set -euo pipefail
cd "$(dirname "$0")/.."
all=OFF left_out=(--label-exclude compilers)
if [[ ${1:-} == --all ]]; then
  all=ON left_out=()
  shift
fi
source cmake/packages.sh
install_packages "${build_packages[@]}" "${test_packages[@]}"
configure build -DDIFFGRID_TESTS=ON -DDIFFGRID_{CUDA,BENCHMARKS}=$all "$@"
build build all
ctest --test-dir build --no-tests=error --output-on-failure "${left_out[@]}" \
  --parallel "$(getconf _NPROCESSORS_ONLN)"
