"""libigl's SLIM from a Tutte start."""

import time
from pathlib import Path
from typing import TypeAlias

import igl
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import spsolve

Array: TypeAlias = NDArray[np.float64]


def symmetric_dirichlet(vertices: Array, faces: NDArray[np.int64], uv: Array) -> float:
    """At the best uniform scale, as diffgrid-uv reports it."""
    area = igl.doublearea(vertices, faces).ravel()
    ratio = igl.doublearea(uv, faces).ravel() / area
    gradient = (igl.grad(vertices, faces) @ uv).reshape(3, -1, 2)
    stretch = (gradient**2).sum((0, 2))
    return float(2 * np.sqrt((stretch @ area) * ((stretch / ratio**2) @ area)) / area.sum())


def seconds_to_reach(path: Path, energy: float, most_steps: int = 300) -> tuple[float, int, float]:
    """Seconds, iterations and the energy reached. Measuring the energy is not timed."""
    start = time.perf_counter()
    vertices, faces = igl.read_triangle_mesh(str(path))
    rim = igl.boundary_loop(faces)
    circle = igl.map_vertices_to_circle(vertices, rim.astype(np.int32))
    adjacency = igl.adjacency_matrix(faces).astype(float).tolil()
    adjacency.setdiag(-np.asarray(adjacency.sum(1)).ravel())
    free = np.setdiff1d(np.arange(len(vertices)), rim)
    laplacian = adjacency.tocsr()[free]
    uv = np.zeros((len(vertices), 2))
    uv[rim] = circle
    uv[free] = spsolve(laplacian[:, free].tocsc(), -laplacian[:, rim] @ circle)
    data = igl.slim_precompute(
        np.asfortranarray(vertices),
        np.asfortranarray(faces, np.int32),
        np.asfortranarray(uv),
        igl.MappingEnergyType.SYMMETRIC_DIRICHLET,
        np.zeros(0, np.int32),
        np.zeros((0, 2), order="F"),
        0,
    )
    seconds, steps = time.perf_counter() - start, 0
    while (reached := symmetric_dirichlet(vertices, faces, uv)) > energy and steps < most_steps:
        start = time.perf_counter()
        uv = igl.slim_solve(data, 1)
        seconds += time.perf_counter() - start
        steps += 1
    return seconds, steps, reached
