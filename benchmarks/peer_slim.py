"""libigl's SLIM, set up as its users do: a surface starts from its cotangent harmonic map."""

import time
from pathlib import Path
from typing import TypeAlias

import igl
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import spsolve
from volumes import bar, edges

Array: TypeAlias = NDArray[np.float64]


def symmetric_dirichlet(vertices: Array, faces: NDArray[np.int64], uv: Array) -> float:
    """At the best uniform scale, as diffgrid-uv reports it."""
    area = igl.doublearea(vertices, faces).ravel()
    ratio = igl.doublearea(uv, faces).ravel() / area
    gradient = (igl.grad(vertices, faces) @ uv).reshape(3, -1, 2)
    stretch = (gradient**2).sum((0, 2))
    return float(2 * np.sqrt((stretch @ area) * ((stretch / ratio**2) @ area)) / area.sum())


def precompute(
    vertices: Array, faces: NDArray[np.int64], start: Array, pins: NDArray[np.int64], targets: Array
) -> object:
    return igl.slim_precompute(
        np.asfortranarray(vertices),
        np.asfortranarray(faces, np.int32),
        np.asfortranarray(start),
        igl.MappingEnergyType.SYMMETRIC_DIRICHLET,
        pins.astype(np.int32),
        np.asfortranarray(targets),
        1e5,  # the weight of the pins in libigl's tutorial
    )


def seconds_to_reach(path: Path, energy: float, most_steps: int = 300) -> tuple[float, int, float]:
    """Seconds, iterations and the energy reached. Measuring the energy is not timed."""
    start = time.perf_counter()
    vertices, faces = igl.read_triangle_mesh(str(path))
    rim = igl.boundary_loop(faces)
    circle = igl.map_vertices_to_circle(vertices, rim.astype(np.int32))
    uv = igl.harmonic(vertices, faces, rim, circle, 1)
    areas = igl.doublearea(uv, faces)
    if areas.min() <= 0 <= areas.max():  # As libigl's tutorial does, fall back to uniform weights.
        adjacency = igl.adjacency_matrix(faces).astype(float).tolil()
        adjacency.setdiag(-np.asarray(adjacency.sum(1)).ravel())
        free = np.setdiff1d(np.arange(len(vertices)), rim)
        laplacian = adjacency.tocsr()[free]
        uv[free] = spsolve(laplacian[:, free].tocsc(), -laplacian[:, rim] @ circle)
    data = precompute(vertices, faces, uv, np.zeros(0, np.int64), np.zeros((0, 2)))
    seconds, steps = time.perf_counter() - start, 0
    while (reached := symmetric_dirichlet(vertices, faces, uv)) > energy and steps < most_steps:
        start = time.perf_counter()
        uv = igl.slim_solve(data, 1)
        seconds += time.perf_counter() - start
        steps += 1
    return seconds, steps, reached


def volume_energy(rest_edges: Array, vertices: Array, tetrahedra: NDArray[np.int64]) -> float:
    jacobians = np.linalg.solve(rest_edges, edges(vertices, tetrahedra))
    terms = (jacobians**2 + np.linalg.inv(jacobians) ** 2).sum((1, 2))
    return float(np.average(terms, weights=np.abs(np.linalg.det(rest_edges))))


def twist(across: int, energy: float, patience: float) -> tuple[float, int, float]:
    """Each of 8 stages runs until the end has arrived and the energy has settled, and the last
    until it is down to `energy`, or `patience` seconds are over."""
    rest, tetrahedra = bar(across)
    pins = np.flatnonzero(rest[:, 0] % 4 == 0)
    now, seconds, steps, reached = rest, 0.0, 0, 6.0
    for stage in range(1, 9):
        turn = np.exp(2j * np.pi * stage / 8 * rest[pins, 0] / 4)
        arms = (rest[pins, 1] - 0.5 + 1j * (rest[pins, 2] - 0.5)) * turn
        targets = np.stack([rest[pins, 0], arms.real + 0.5, arms.imag + 0.5], 1)
        start = time.perf_counter()
        data = precompute(rest, tetrahedra, now, pins, targets)
        seconds += time.perf_counter() - start
        is_done = False
        while not is_done and seconds < patience:
            start = time.perf_counter()
            now = igl.slim_solve(data, 1)
            seconds, steps = seconds + time.perf_counter() - start, steps + 1
            before, reached = reached, volume_energy(edges(rest, tetrahedra), now, tetrahedra)
            is_low = (
                reached <= energy if stage == 8 else abs(before - reached) < 0.05 * (reached - 6)
            )
            is_done = is_low and np.abs(now[pins] - targets).max() < 1e-3
    return seconds, steps, reached if is_done else float("nan")
