#!/usr/bin/env bash
# Builds a user's project against diffgrid. Usage: run.sh installed|fetched SCRATCH_FOLDER
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$2/consumer-$1
rm -rf "$scratch"
mkdir -p "$scratch/source"
cp -r "$root"/{CMakeLists.txt,cmake,include,cuda} "$scratch/source"

if [[ $1 == installed ]]; then
  cmake -S "$scratch/source" -B "$scratch/library" -DDIFFGRID_{EXAMPLES,TESTS,BENCHMARKS}=OFF
  cmake --install "$scratch/library" --prefix "$scratch/prefix"
  way=(-DCMAKE_PREFIX_PATH="$scratch/prefix")
else
  git -C "$scratch/source" init -q -b main
  git -C "$scratch/source" add .
  git -C "$scratch/source" -c user.name=test -c user.email=test@example.invalid commit -qm test
  way=(-DDIFFGRID_URL="file://$scratch/source" -DDIFFGRID_OPENMP=OFF -DDIFFGRID_CUDA=OFF)
fi
cmake -S "$root/tests/consumers" -B "$scratch/build" "${way[@]}"
cmake --build "$scratch/build"
"$scratch/build/consumer"
