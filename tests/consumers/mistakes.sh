#!/usr/bin/env bash
# Checks that the compiler's first error says what to write, for the usual mistakes in a lambda.
# Usage: mistakes.sh COMPILER EIGEN_FOLDER
set -euo pipefail
cd "$(dirname "$0")/../.."
compiler=$1 eigen=$2

# advises ADVICE LAMBDA: the advice must come before a second error does.
advises() {
  local log
  log=$("$compiler" -std=c++20 -fsyntax-only -Iinclude -isystem "$eigen" -x c++ - 2>&1 <<END || true
#include "diffgrid/differential_grid.hpp"
#include "diffgrid/solve.hpp"
void run(diffgrid::DifferentialGrid<2>& grid) { solve(grid, diffgrid::jacobian_energy($2)); }
END
  )
  if [[ $(awk '/error/ && ++errors > 1 { exit } 1' <<<"$log") != *"$1"* ]]; then
    printf 'No advice "%s" for %s:\n%s\n' "$1" "$2" "$log" >&2
    exit 1
  fi
}

advises 'without std::' '[](const auto& J) { return std::log(J(0, 0)); }'
advises 'without std::' '[](const auto& J, int) { return std::log(J(0, 0)); }'
advises 'Declare it with auto' '[](const auto& J) { double d = J.determinant(); return d * J(0, 0); }'
advises 'declare_numbers_with_auto' '[](const auto& J, int) { double d = J(0, 0); return d * J(0, 0); }'
advises 'const auto&`' '[](const Eigen::Matrix2d& J, int) { return J.trace(); }'
advises 'select(condition, a, b)' '[](const auto& J) { return J(0, 0) < 1 ? J(0, 1) : J(1, 1); }'
