#!/usr/bin/env bash
# Checks that every header compiles alone, and that -ffast-math is refused.
# Usage: headers.sh COMPILER EIGEN_FOLDER SCRATCH_FOLDER
set -euo pipefail
cd "$(dirname "$0")/../.."
flags=(-std=c++20 -Iinclude -isystem "$2")

# Eigen's core takes most of the time, so it is compiled once.
mkdir -p "$3/headers"
echo '#include <Eigen/Core>' >"$3/headers/eigen.hpp"
"$1" "${flags[@]}" -x c++-header "$3/headers/eigen.hpp" -o "$3/headers/eigen.hpp.gch"
for header in $(find include -name '*.hpp'); do
  first=()
  if grep -q '#include <Eigen' "$header" || [[ $header == */detail/* && $header == include/diffgrid/*/*/* ]]; then
    first=(-include "$3/headers/eigen.hpp")
  fi
  echo "#include \"${header#include/}\"" | "$1" "${flags[@]}" "${first[@]}" -fsyntax-only -x c++ -
done

refusal=$("$1" "${flags[@]}" -ffast-math -E -x c++ include/diffgrid/diffgrid.hpp 2>&1 >/dev/null || true)
[[ $refusal == *"needs IEEE arithmetic"* ]]
