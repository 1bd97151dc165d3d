#!/usr/bin/env bash
# Fuzzes the parsers under ASan and UBSan. Usage: tests/fuzz/run.sh [SECONDS_EACH [FORMAT...]]
# A finding is saved in build-fuzz; turn it into a case in tests/common/readers_test.cpp.
set -euo pipefail
cd "$(dirname "$0")/../.."
source cmake/packages.sh
install_packages "${build_packages[@]}" clang libclang-rt-dev python3
seconds=${1:-60}
formats=("${@:2}")
((${#formats[@]})) || formats=(gltf mtl xyz pcd las points cameras transforms trajectory pose dgi edges ply obj off stl npy jpeg picture)

# seed FORMAT NAME, from standard input
seed() { mkdir -p "build-fuzz/corpus/$1" && cat >"build-fuzz/corpus/$1/$2"; }
printf 'v 0 0 0 1 1 1\nv 1 0 0\nv 0 1 0\nvt 0 1\nvn 0 0 1\ng a\nf 1/1/1 2//1 \\\n-1\nl 1 2\n' | seed obj a
printf 'COFF 3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n' | seed off a
vertex='element vertex 1\nproperty char x\nproperty uchar y\nproperty short z\nproperty uchar red\n'
face='element face 1\nproperty list uchar char vertex_indices\nproperty list uchar char texcoord\nend_header\n'
printf "ply\nformat ascii 1.0\n$vertex${face}0 0 0 0\n3 0 0 0 6 0 0 0 0 0 0\n" | seed ply text
printf "ply\nformat binary_big_endian 1.0\n$vertex${face}aaaaa\3\0\0\0\0" | seed ply binary
printf "ply\nformat ascii 1.0\n${vertex}property float nx\nproperty float ny\nproperty float nz\nend_header\n0 0 0 0 0 0 1\n" |
  seed ply cloud
printf 'solid\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendsolid\n' | seed stl a
printf 'x,y,z,nx,ny,nz\n0,0,1,0,0,1\n1.5;2;nan;0;1;0\n3 4 5 1 0 0\n' | seed xyz a
printf "\x93NUMPY\1\0\x32\0{'descr':'<f4','fortran_order':True,'shape':(1,2)}aaaabbbb" | seed npy a
printf "\x93NUMPY\1\0\x32\0{'descr':'<i2','fortran_order':True,'shape':(1,3)}aabbcc" | seed points a
pcd='FIELDS x y z _ rgb\nSIZE 1 2 4 1 4\nTYPE U I F U F\nCOUNT 1 1 1 2 1\nWIDTH 1\nHEIGHT 1\nPOINTS 1\nDATA'
printf "$pcd ascii\n1 2 3 0 0 1e-38\n" | seed pcd text
printf "$pcd binary\naaaaaaaaaaaaa" | seed pcd binary
printf "$pcd binary_compressed\n\5\0\0\0\13\0\0\0\0a\340\1\0" | seed pcd compressed
{ printf LASF && head -c 92 /dev/zero && printf '\343\0\0\0\0\0\0\0\2\32\0\1\0\0\0' && head -c 142 /dev/zero; } | seed las a
printf '0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n' | seed trajectory log
printf '#\n1.5 0 0 0 0 0 0 1\n' | seed trajectory timed
printf '{"fl_x":1,"fl_y":1,"cx":1,"cy":1,"w":2,"k1":0,"frames":[{"depth_file_path":"a","transform_matrix":%s}]}' \
  '[1,0,0,0,0,1,0,0,0,0,1,0]' | seed transforms a
printf ' {"width":2,"intrinsic_matrix":[1,0,0,0,1,0,1,1,1],"camera":{"fx":1,"scale":2}}' | seed transforms intrinsics
printf 'l 1 2 3\n3 1\n' | seed edges a
printf '1 0 0 0\n0 1 0 -inf\n0 0 1 2e0\n0 0 0 1\n' | seed pose pose
printf '525, 0, 319.5\n0 525 239.5\n0 0 1\n' | seed pose intrinsics
printf 'newmtl a b\nKd 1 0.5 0\nd 0.5\nmap_Kd -s 2 2 1 -o 0.5 0 -clamp on a\\b c.png\nnorm -bm 2 "n.png"\n' | seed mtl a
seed dgi a <tests/released/version-1.dgi
{ printf '\x89DGI\2' && head -c 56 tests/released/version-1.dgi | tail -c 51 &&
  printf '\2\0\0\0fit \1\0\0\0\2gAMA\4\0\0\0abcd' && tail -c +57 tests/released/version-1.dgi; } | seed dgi notes
{ printf '\x89DGI\3' && head -c 56 tests/released/version-1.dgi | tail -c 51 &&
  printf '\1\0\0\0xact\20\0\0\0\0\0\0\0\0\0\200\77\0\0\0\0abcd' && tail -c +57 tests/released/version-1.dgi; } | seed dgi exact
python3 -B -c 'import sys; sys.path[0] = "tests/programs"; from pictures import png
sys.stdout.buffer.write(png(3, 2, lambda x, y: (x, y, 9, 9)))' | seed picture png
printf 'RIFF\32\0\0\0WEBPVP8L\15\0\0\0/\0\0\0\20\7\20\21\21\210\210\376\7\0' | seed picture webp
seed jpeg a <tests/programs/turned.jpg
{ printf '\xff\xd8\xff\xe2\0\x13ICC_PROFILE\0\1\1abc' && tail -c +3 tests/programs/turned.jpg; } | seed jpeg profile
seed cameras a <<'END'
{"version": 1, "depth_scale": "1000", "width": 4, "distortion": [0], "views": [{"depth": "a\u00e9.png",
 "intrinsics": [[5, 0, 3], [0, 5, 2], [0, 0, 1]], "camera_to_world": [1,0,0,0, 0,1,0,0, 0,0,1,NaN, 0,0,0,1]}]}
END
seed gltf a <<'END'
{"asset":{"version":"2.0"},"scene":0,"scenes":[{"nodes":[0]}],
"nodes":[{"children":[1],"scale":[1,2,1],"mesh":0},{"mesh":0,"matrix":[1,0,0,0,0,1,0,0,0,0,1,0,0,0,0,1]}],
"meshes":[{"primitives":[{"attributes":{"POSITION":0,"NORMAL":0,"COLOR_0":0,"TEXCOORD_0":2},"indices":1,"mode":4,"material":0}]}],
"materials":[{"pbrMetallicRoughness":{"baseColorTexture":{"index":0,"texCoord":0,"extensions":{"KHR_texture_transform":{"scale":[2,2]}}}}}],
"textures":[{"source":0,"sampler":0}],"samplers":[{"wrapS":33071}],"images":[{"bufferView":0,"mimeType":"image/png"}],
"accessors":[{"bufferView":0,"componentType":5126,"count":3,"type":"VEC3"},
{"bufferView":1,"componentType":5121,"count":3,"type":"SCALAR"},
{"componentType":5126,"count":3,"type":"VEC2","sparse":{"count":1,"indices":{"bufferView":1,"componentType":5121},"values":{"bufferView":0}}}],
"bufferViews":[{"buffer":0,"byteLength":36,"byteStride":12},{"buffer":0,"byteOffset":36,"byteLength":3}],
"buffers":[{"byteLength":39,"uri":"data:application/octet-stream;base64,AAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAgD8AAAAAAAEC"}]}
END

sources=(tests/fuzz/parsers.cpp examples/iso/cameras.cpp examples/common/materials/{model,mtl}.cpp
  examples/common/{io,mesh_io,image_io,materials/gltf}/*.cpp)
printf '#include "../%s"\n' "${sources[@]}" >build-fuzz/all.cpp
clang++ -std=c++20 -O1 -g1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Iinclude -Iexamples \
  -DDIFFGRID_WITH_WEBP -isystem /usr/include/eigen3 build-fuzz/all.cpp -lwebp -lfmt -ljpeg -lpng -ltinygltf -o build-fuzz/parsers
cd build-fuzz
status=0
for format in "${formats[@]}"; do
  DIFFGRID_FORMAT=$format ./parsers "corpus/$format" -max_total_time="$seconds" -max_len=2048 -timeout=20 \
    -artifact_prefix="$format-" >"$format.log" 2>&1 || status=1
  echo "$format: $(grep -m1 -E '^Done|ERROR|runtime error' "$format.log")"
done
exit $status
