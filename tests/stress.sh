#!/usr/bin/env bash
# Checks the guarantee exactly over many vertex moves. Usage: tests/stress.sh [MOVES]
set -euo pipefail
cd "$(dirname "$0")/.."
source cmake/packages.sh
install_packages "${build_packages[@]}" "${test_packages[@]}"
mkdir -p build-stress
g++ -std=c++20 -O2 -march=native -fno-math-errno -Iinclude -Itests -isystem /usr/include/eigen3 \
  tests/core/stress_test.cpp tests/helpers/{exact,catch_main}.cpp -lgmp -o build-stress/stress
DIFFGRID_STRESS_MOVES=${1:-1e9} build-stress/stress --durations yes
