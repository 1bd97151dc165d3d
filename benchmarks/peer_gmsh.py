"""Gmsh's optimisers on a volume mesh whose boundary is fixed, and qualities measured with NumPy."""

import time

import gmsh
import numpy as np
from numpy.typing import NDArray
from volumes import Array, Volume, edges

FACETS = {
    4: [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]],
    8: [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}
CORNERS = [[k, (k + 1) % 4, (k + 3) % 4, k + 4] for k in range(4)]
CORNERS += [[k + 4, (k + 3) % 4 + 4, (k + 1) % 4 + 4, k] for k in range(4)]


def quality(vertices: Array, cells: NDArray[np.int64]) -> Array:
    """The mean ratio of tetrahedra, or the least scaled Jacobian at a hexahedron's corners."""
    if cells.shape[1] == 8:
        spokes = edges(vertices, cells[:, CORNERS].reshape(-1, 4))
        ratios = np.linalg.det(spokes) / np.linalg.norm(spokes, axis=2).prod(1)
        return np.asarray(ratios.reshape(-1, 8).min(1))
    volumes = np.linalg.det(edges(vertices, cells)) / 6
    corners = vertices[cells]
    squares = ((corners[:, :, None] - corners[:, None]) ** 2).sum((1, 2, 3)) / 2
    return np.asarray(np.sign(volumes) * 12 * np.cbrt(9 * volumes**2) / squares)


def open_facets(cells: NDArray[np.int64]) -> NDArray[np.int64]:
    table = FACETS[cells.shape[1]]
    facets = cells[:, table].reshape(-1, len(table[0]))
    _, first, counts = np.unique(np.sort(facets), axis=0, return_index=True, return_counts=True)
    return np.asarray(facets[first[counts == 1]])


def optimize(mesh: Volume, method: str, iterations: int) -> tuple[float, Volume]:
    """Returns the seconds and the mesh. The boundary is a surface of its own, so Gmsh holds it."""
    vertices, cells = mesh
    facets = open_facets(cells)
    outer = np.unique(facets)
    inner = np.setdiff1d(np.arange(len(vertices)), outer)
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 0)
    surface = gmsh.model.addDiscreteEntity(2)
    volume = gmsh.model.addDiscreteEntity(3, boundary=[surface])
    gmsh.model.mesh.addNodes(2, surface, outer + 1, vertices[outer].ravel())
    gmsh.model.mesh.addNodes(3, volume, inner + 1, vertices[inner].ravel())
    face_type, cell_type = (2, 4) if cells.shape[1] == 4 else (3, 5)
    gmsh.model.mesh.addElementsByType(surface, face_type, [], facets.ravel() + 1)
    gmsh.model.mesh.addElementsByType(volume, cell_type, [], cells.ravel() + 1)
    start = time.perf_counter()
    gmsh.model.mesh.optimize(method, force=True, niter=iterations)
    seconds = time.perf_counter() - start
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    result = np.zeros((int(tags.max()), 3))
    result[tags.astype(int) - 1] = coordinates.reshape(-1, 3)
    nodes = gmsh.model.mesh.getElementsByType(cell_type)[1]
    gmsh.finalize()
    return seconds, (result, nodes.astype(np.int64).reshape(-1, cells.shape[1]) - 1)
