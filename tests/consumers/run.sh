#!/usr/bin/env bash
# Builds a user's project against diffgrid. Usage: run.sh installed|fetched SCRATCH_FOLDER
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$2/consumer-$1
rm -rf "$scratch"
mkdir -p "$scratch/source"
cp -r "$root"/{CMakeLists.txt,LICENSE,cmake,include,cuda} "$scratch/source"

if [[ $1 == installed ]]; then
  cmake -S "$scratch/source" -B "$scratch/library" -DDIFFGRID_{EXAMPLES,TESTS,BENCHMARKS}=OFF
  cmake --install "$scratch/library" --prefix "$scratch/prefix"
  way=(-DCMAKE_PREFIX_PATH="$scratch/prefix")
  test -f "$scratch/prefix/share/doc/diffgrid/LICENSE"

  # With an Eigen that is too old, a quiet search finds nothing and is no error.
  mkdir -p "$scratch/old"
  echo 'add_library(Eigen3::Eigen INTERFACE IMPORTED)' >"$scratch/old/Eigen3Config.cmake"
  echo 'set(PACKAGE_VERSION 3.3.7)' >"$scratch/old/Eigen3ConfigVersion.cmake"
  cmake -S "$root/tests/consumers" -B "$scratch/old/build" "${way[@]}" -DEigen3_DIR="$scratch/old" \
    -DEXPECT_NOT_FOUND=ON
else
  git -C "$scratch/source" init -q -b main
  git -C "$scratch/source" add .
  git -C "$scratch/source" -c user.name=test -c user.email=test@example.invalid commit -qm test
  way=(-DDIFFGRID_URL="file://$scratch/source")
fi
cmake -S "$root/tests/consumers" -B "$scratch/build" "${way[@]}"
cmake --build "$scratch/build"
"$scratch/build/consumer"
