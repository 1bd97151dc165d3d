#!/usr/bin/env bash
# Checks that each header of the core compiles alone, that all headers link from two translation units
# and survive the macros of <windows.h>, that includes point one way, and that -ffast-math is refused.
# Usage: headers.sh COMPILER EIGEN_FOLDER SCRATCH_FOLDER [every]
# With `every`, the pipelines' headers are compiled alone too, which takes three minutes more.
set -euo pipefail
cd "$(dirname "$0")/../.."
flags=(-std=c++20 -Iinclude -isystem "$2")

# Eigen's core takes most of the time, so it is compiled once.
mkdir -p "$3/headers"
echo '#include <Eigen/Core>' >"$3/headers/eigen.hpp"
"$1" "${flags[@]}" -x c++-header "$3/headers/eigen.hpp" -o "$3/headers/eigen.hpp.gch"
depth=$([[ ${4:-} == every ]] && echo 3 || echo 2)
for header in $(find include -maxdepth "$depth" -name '*.hpp' | grep -v /detail/); do
  echo "#include \"${header#include/}\"" |
    "$1" "${flags[@]}" -include "$3/headers/eigen.hpp" -fsyntax-only -x c++ -
done

# A definition that is not inline would be in the object, and so in the library twice.
windows=(-Dnear= -Dfar= -Dsmall=char -Dpascal= -Dcdecl= -Dhyper=long -Dinterface=struct -DIN= -DOUT=
  '-Dmin(a,b)=(a)' '-Dmax(a,b)=(a)')
find include -name '*.hpp' | sed 's|include/\(.*\)|#include "\1"|' |
  "$1" "${flags[@]}" "${windows[@]}" -fPIC -c -x c++ - -o "$3/headers/one.o"
cp "$3/headers/one.o" "$3/headers/two.o"
"$1" -shared "$3"/headers/{one,two}.o -o "$3/headers/both.so"

# only_includes PATTERN FILE_OR_FOLDER...
only_includes() {
  if grep -r '#include "diffgrid' "${@:2}" | grep -Ev "\"diffgrid/($1)"; then
    echo "These includes point the wrong way; see docs/contributing.md" >&2
    exit 1
  fi
}
# Each layer may include itself and those before it.
allowed=detail/base/
for layer in detail/base 'error.hpp report.hpp invariants.hpp triangle_mesh.hpp' cpu \
  'adam.hpp schedule.hpp options.hpp solve_options.hpp' detail/autodiff dual.hpp \
  detail/{geometry,assembly,linear,quasi_newton,colored_descent,domain}; do
  allowed+="|${layer// /|}"
  (cd include/diffgrid && only_includes "$allowed" $layer)
done
core='[a-z_]+\.hpp|detail/|cpu/'
only_includes "$core" --exclude=registration.hpp include/diffgrid/*.hpp
for pipeline in image uv isosurface registration; do
  only_includes "$core|$pipeline/" include/diffgrid/$pipeline
done
# Pipelines move vertices through the public core, and examples use only what is public.
if grep -rE '"diffgrid/detail/(quasi_newton|colored_descent|domain)/' include/diffgrid/{image,uv,isosurface,registration} ||
  grep -rE 'detail::|::detail|/detail/' examples; then
  exit 1
fi

refusal=$("$1" "${flags[@]}" -ffast-math -E -x c++ include/diffgrid/diffgrid.hpp 2>&1 >/dev/null || true)
[[ $refusal == *"needs IEEE arithmetic"* ]]
