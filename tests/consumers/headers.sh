#!/usr/bin/env bash
# Checks that each public header compiles alone, that all link from two translation units, that
# includes point one way, and that -ffast-math is refused.
# Usage: headers.sh COMPILER EIGEN_FOLDER SCRATCH_FOLDER
set -euo pipefail
cd "$(dirname "$0")/../.."
flags=(-std=c++20 -Iinclude -isystem "$2")

# Eigen's core takes most of the time, so it is compiled once.
mkdir -p "$3/headers"
echo '#include <Eigen/Core>' >"$3/headers/eigen.hpp"
"$1" "${flags[@]}" -x c++-header "$3/headers/eigen.hpp" -o "$3/headers/eigen.hpp.gch"
for header in $(find include -name '*.hpp' | grep -Ev '/(detail|kernels|solver)/'); do
  first=()
  if grep -q '#include <Eigen' "$header"; then first=(-include "$3/headers/eigen.hpp"); fi
  echo "#include \"${header#include/}\"" | "$1" "${flags[@]}" "${first[@]}" -fsyntax-only -x c++ -
done

# A definition that is not inline would be in the object, and so in the library twice.
find include -name '*.hpp' | sed 's|include/\(.*\)|#include "\1"|' |
  "$1" "${flags[@]}" -fPIC -c -x c++ - -o "$3/headers/one.o"
cp "$3/headers/one.o" "$3/headers/two.o"
"$1" -shared "$3"/headers/{one,two}.o -o "$3/headers/both.so"

# only_includes PATTERN FILE_OR_FOLDER...
only_includes() {
  if grep -r '#include "' "${@:2}" | grep -Ev "\"diffgrid/($1)"; then
    echo "These includes point the wrong way; see docs/contributing.md" >&2
    exit 1
  fi
}
core='[a-z_]+\.hpp|detail/|cpu/|kernels/|solver/'
only_includes kernels/ include/diffgrid/kernels
only_includes 'cpu/|kernels/|error' include/diffgrid/cpu
only_includes "$core" include/diffgrid/{*.hpp,detail,solver}
for pipeline in image uv isosurface; do
  only_includes "$core|$pipeline/" include/diffgrid/$pipeline
done

refusal=$("$1" "${flags[@]}" -ffast-math -E -x c++ include/diffgrid/diffgrid.hpp 2>&1 >/dev/null || true)
[[ $refusal == *"needs IEEE arithmetic"* ]]
