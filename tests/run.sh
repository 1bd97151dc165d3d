#!/usr/bin/env bash
# Builds everything and runs the tests, installing what a Debian or Ubuntu machine lacks.
# Arguments go to CMake, for example -DDIFFGRID_CUDA=OFF.
set -euo pipefail
cd "$(dirname "$0")/.."
source cmake/packages.sh
install_packages "${build_packages[@]}" "${test_packages[@]}"
configure build -DDIFFGRID_{CUDA,TESTS,BENCHMARKS}=ON "$@"
build build all
ctest --test-dir build --no-tests=error --output-on-failure --parallel "$(getconf _NPROCESSORS_ONLN)"
