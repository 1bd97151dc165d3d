#!/usr/bin/env bash
# Usage: benchmarks/run.sh [compare|paper] [--only SECTION...]
#   compare   diffgrid beside PyTorch, libigl, xatlas, Open3D, Gmsh, Greedy and itself (the default)
#   paper     the paper's experiments
# Real data is taken from the folder DIFFGRID_DATA; see docs/benchmarks.md.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
script=compare
if [[ ${1:-} == compare || ${1:-} == paper ]]; then
  script=$1
  shift
fi
source "$root/cmake/packages.sh"
install_packages "${build_packages[@]}" libbenchmark-dev python3-venv python3-dev libgl1 libegl1 \
  libusb-1.0-0 git pkg-config libsuitesparse-dev libopenblas-dev libglu1-mesa libxcursor1 libxft2 libxinerama1
configure "$root/build" -DDIFFGRID_BENCHMARKS=ON >&2
build "$root/build" programs bench-deform bench-meshes bench-warps bench-kernels bench-kernels-portable >&2

peers=$root/build/peers
[[ -x $peers/bin/pip ]] || python3 -m venv "$peers"
packages=(numpy pillow matplotlib)
[[ $script == paper ]] || packages+=(torch libigl scipy xatlas open3d gmsh picsl-greedy SimpleITK nibabel scikit-image
  "$root/examples/python")
"$peers/bin/pip" install -q "${packages[@]}" >&2
"$peers/bin/python" -B "$root/benchmarks/$script.py" --bin "$root/build/bin" \
  --out "$root/build/benchmark-$script" "$@"
