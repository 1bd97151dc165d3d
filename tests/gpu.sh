#!/usr/bin/env bash
# Builds the CUDA tests and the programs, runs them on this machine's GPU, and prints the benchmark.
set -euo pipefail
cd "$(dirname "$0")/.."
source cmake/packages.sh
install_packages "${build_packages[@]}" "${test_packages[@]}"
configure build -DDIFFGRID_{CUDA,TESTS,BENCHMARKS}=ON "$@"
build build test-cuda bench-cuda programs
ctest --test-dir build --no-tests=error --output-on-failure -L cuda-device
build/bin/bench-cuda
