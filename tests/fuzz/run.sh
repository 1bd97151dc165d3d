#!/usr/bin/env bash
# Fuzzes the parsers under ASan and UBSan. Usage: tests/fuzz/run.sh [SECONDS]
# A finding is saved in build-fuzz; turn it into a case in tests/support/readers_test.cpp.
set -euo pipefail
cd "$(dirname "$0")/../.."
source cmake/packages.sh
install_packages "${build_packages[@]}" clang libclang-rt-dev

mkdir -p build-fuzz/corpus
seed() { printf "$2" >"build-fuzz/corpus/$1"; }
seed obj '0v 0 0 0 1 1 1\nv 1 0 0\nv 0 1 0\nvt 0 1\nvn 0 0 1\ng a\nf 1/1/1 2//1 \\\n-1\nl 1 2\n'
seed off '1COFF 3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n'
ply='element vertex 1\nproperty char x\nproperty uchar y\nproperty short z\nproperty uchar red\nelement face 1\nproperty list uchar char vertex_indices\nproperty list uchar char texcoord\nend_header\n'
seed ply "2ply\nformat ascii 1.0\n${ply}0 0 0 0\n3 0 0 0 6 0 0 0 0 0 0\n"
seed binary-ply "2ply\nformat binary_big_endian 1.0\n${ply}aaaaa\3\0\0\0\0"
seed stl '3solid\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendsolid\n'
seed npy "4\x93NUMPY\1\0\x32\0{'descr':'<f4','fortran_order':True,'shape':(1,2)}aaaabbbb"
{ printf 5; cat tests/released/version-1.dgi; } >build-fuzz/corpus/dgi
{ printf 6; cat tests/programs/turned.jpg; } >build-fuzz/corpus/jpeg

sources=(tests/fuzz/parsers.cpp examples/support/{files,text,mesh_file,obj,off,ply,stl,npy,jpeg,png,exif,triangulation}.cpp)
printf '#include "../%s"\n' "${sources[@]}" >build-fuzz/all.cpp
clang++ -std=c++20 -O1 -g1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
  -Iinclude -Iexamples -isystem /usr/include/eigen3 build-fuzz/all.cpp -lfmt -ljpeg -lpng -o build-fuzz/parsers
cd build-fuzz
./parsers corpus -max_total_time="${1:-60}" -max_len=2048 -timeout=20 -verbosity=0 -print_final_stats=1 2>&1 |
  grep -v '# Uses: '
