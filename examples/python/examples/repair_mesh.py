"""Repairs and improves any mesh that meshio reads: repair_mesh.py [INPUT [OUTPUT]]"""

import sys

import meshio
import numpy as np

import diffgrid

if len(sys.argv) > 1:
    file = meshio.read(sys.argv[1])
else:  # a shaken lattice of quads
    grid = diffgrid.DifferentialGrid((21, 21))
    noise = np.random.default_rng(0).normal(0, 0.04, (441, 2)) * ~grid.is_on_boundary[:, None]
    corners = np.arange(441).reshape(21, 21)[:-1, :-1].reshape(-1, 1) + [0, 1, 22, 21]
    file = meshio.Mesh(grid.positions + noise, [("quad", corners)])

dimension = max(block.dim for block in file.cells)
blocks = [block for block in file.cells if block.dim == dimension]
kinds = {block.type for block in blocks}
if not (kinds <= {"triangle", "quad"} or kinds in ({"tetra"}, {"hexahedron"})):
    sys.exit(f"diffgrid takes triangles and quads, tetrahedra, or hexahedra; not {kinds}")
if np.ptp(file.points[:, dimension:], axis=0).any():
    sys.exit("this is a surface in space, not a mesh of a plane or a volume")
width = max(block.data.shape[1] for block in blocks)
cells = np.full((sum(map(len, blocks)), width), -1)  # a triangle among quads ends with -1
for block, end in zip(blocks, np.cumsum([len(block) for block in blocks]), strict=True):
    cells[end - len(block) : end, : block.data.shape[1]] = block.data

mesh = diffgrid.ColoredMesh.from_tangled(file.points[:, :dimension], cells)
repaired = diffgrid.cell_quality(mesh).min()
diffgrid.improve(mesh)
print(f"worst quality: {repaired:.3f} repaired, {diffgrid.cell_quality(mesh).min():.3f} improved")
file.points = np.c_[mesh.positions, file.points[:, dimension:]]
file.write(sys.argv[2] if len(sys.argv) > 2 else "repaired.vtu")
