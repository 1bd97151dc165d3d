"""Meshes for the deformation benchmarks."""

from itertools import permutations
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Volume: TypeAlias = tuple[Array, NDArray[np.int64]]


def read_volume(path: Path) -> Volume:
    """A text .vtk file of tetrahedra, or a Medit .mesh file."""
    words = path.read_text().split()

    def rows(keyword: str, skipped: int, width: int) -> Array:
        at = words.index(keyword)
        values = words[at + skipped : at + skipped + width * int(words[at + 1])]
        return np.array(values, float).reshape(-1, width)

    if path.suffix == ".vtk":
        return rows("POINTS", 3, 3), rows("CELLS", 3, 5)[:, 1:].astype(np.int64)
    cells = rows("Hexahedra", 2, 9) if "Hexahedra" in words else rows("Tetrahedra", 2, 5)
    return rows("Vertices", 2, 4)[:, :3], cells[:, :-1].astype(np.int64) - 1


def read_su2(path: Path) -> tuple[Array, NDArray[np.int64], NDArray[np.int64]]:
    """A plane mesh: its vertices, its quads and triangles, and the vertices of its first marker."""
    lines = [line.replace("=", " ").split() for line in path.read_text().splitlines()]

    def section(keyword: str) -> list[list[str]]:
        at = next(at for at, words in enumerate(lines) if words[:1] == [keyword])
        return lines[at + 1 : at + 1 + int(lines[at][1])]

    vertices = np.array([words[:2] for words in section("NPOIN")], float)
    # A row starts with VTK's number for its kind of cell, which is 9 for a quad.
    cells = [row[1:5] if row[0] == "9" else [*row[1:4], "-1"] for row in section("NELEM")]
    marked = np.array([words[1:3] for words in section("MARKER_ELEMS")], np.int64)
    return vertices, np.array(cells, np.int64), np.unique(marked)


def write_rows(path: Path, counts: tuple[int, ...], *tables: NDArray[np.generic]) -> Path:
    """As bench-deform and bench-meshes read them."""
    with path.open("w") as file:
        print(*counts, file=file)
        for table in tables:
            np.savetxt(file, table, "%.17g")
    return path


def edges(vertices: Array, tetrahedra: NDArray[np.int64]) -> Array:
    corners = vertices[tetrahedra]
    return np.asarray(corners[:, 1:] - corners[:, :1])


def bar(across: int) -> Volume:
    """4 x 1 x 1, in Kuhn's tetrahedra."""
    shape = (4 * across + 1, across + 1, across + 1)
    vertices = np.indices(shape).reshape(3, -1).T / across
    lowest = np.arange(len(vertices)).reshape(shape)[:-1, :-1, :-1].reshape(-1, 1)
    walks = [np.cumsum([0, *order]) for order in permutations([shape[1] * shape[2], shape[2], 1])]
    tetrahedra = np.concatenate([lowest + walk for walk in walks])
    mirrored = np.linalg.det(edges(vertices, tetrahedra)) < 0
    tetrahedra[mirrored] = tetrahedra[mirrored][:, [0, 1, 3, 2]]
    return vertices, tetrahedra
