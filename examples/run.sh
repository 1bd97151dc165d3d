#!/usr/bin/env bash
# Builds the programs and runs the three pipelines, installing what a Debian or Ubuntu machine lacks.
# Usage: examples/run.sh [PICTURE]    Without a picture, one is generated.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
if (($# > 1)) || [[ $# == 1 && ! -f $1 ]]; then
  echo "Usage: examples/run.sh [PICTURE], where PICTURE is an existing PNG or JPEG file" >&2
  exit 2
fi
source "$root/cmake/packages.sh"
install_packages "${build_packages[@]}"
cuda=OFF
if nvidia-smi --list-gpus >/dev/null 2>&1; then cuda=ON; fi
configure "$root/build" -DDIFFGRID_CUDA=$cuda -DDIFFGRID_{TESTS,BENCHMARKS}=OFF

bin=$root/build/bin
out=$root/build/demo
announce() { printf '\nReady: %s\n\n' "$out/$1"; }

build "$root/build" diffgrid-{samples,image}
"$bin/diffgrid-samples" "$out"
"$bin/diffgrid-image" encode "${1:-$out/picture.png}" -o "$out/picture.dgi" --plot "$out/image-plot.png"
"$bin/diffgrid-image" decode "$out/picture.dgi" -o "$out/picture-decoded.png"
announce image-plot.png

build "$root/build" diffgrid-{uv,iso}
"$bin/diffgrid-uv" "$out/shell.obj" -o "$out/shell-uv.obj" --plot "$out/uv-plot.png"
announce uv-plot.png
"$bin/diffgrid-uv" "$out/vase.obj" -o "$out/vase-small.obj" --energy texture --texture-size 256 \
  --padding 2 --plot "$out/texture-plot.png"
announce texture-plot.png
"$bin/diffgrid-iso" "$out/knot.obj" -o "$out/knot-surface.ply" --preset fast --resolution 48 \
  --views 48 --view-size 320 --plot "$out/iso-plot.png"
announce iso-plot.png
