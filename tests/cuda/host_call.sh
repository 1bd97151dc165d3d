#!/usr/bin/env bash
# Checks that a kernel that calls a host function does not compile, even without CMake's flags.
# Usage: host_call.sh NVCC EIGEN_FOLDER
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cat >"$scratch/call.cu" <<'END'
#include "diffgrid/cuda/backend.hpp"
int on_host(long);
template <class T>
struct Kernel {
  DIFFGRID_HOST_DEVICE void operator()(T at) const { on_host(at); }
};
void run() { diffgrid::Cuda{}.for_each(0, 1, Kernel<long>{}); }
END
if "$1" -std=c++20 --expt-relaxed-constexpr -Iinclude -Icuda/include -isystem "$2" -ptx \
  "$scratch/call.cu" -o "$scratch/call.ptx" 2>"$scratch/log"; then
  echo "A host call in a kernel compiled" >&2
  exit 1
fi
grep 'error.*calling a __host__ function' "$scratch/log"
