"""Grids and meshes."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import Array, CallOptions, Error, as_array, long_call

if TYPE_CHECKING:
    from typing_extensions import Unpack

Core = TypeVar("Core", bound="_core.Domain")


class GridBoundary(str, Enum):
    """What a grid's boundary vertices may do. The strings work too."""

    slide = "slide"
    fixed = "fixed"
    free = "free"


class MeshBoundary(str, Enum):
    """What a mesh's boundary vertices may do. The strings work too."""

    fixed = "fixed"
    circle = "circle"
    free = "free"
    slide = "slide"


class Domain(Generic[Core]):
    """What grids and meshes share. Every array that goes in or comes out is a copy."""

    dtype: type[np.floating[Any]]
    cell_count: int

    def __init__(self, core: Core, dimension: int) -> None:
        self._core = core
        self._lock = threading.RLock()
        self._is_changing = False
        self._changes = 0
        self._pins: dict[int, Array | None] = {}
        self.dimension = dimension
        self.vertex_count = core.vertex_count()

    @contextmanager
    def _use(self, changes: bool = False) -> Iterator[Core]:
        """C++ runs without the GIL, so other threads wait here."""
        with self._lock:
            was_changing = self._is_changing
            if changes and was_changing:
                raise Error("a loss or a progress function cannot change the grid or the mesh")
            try:
                self._is_changing = changes or was_changing
                self._changes += changes
                yield self._core
            finally:
                self._is_changing = was_changing

    @property
    def positions(self) -> Array:
        """Vertices x N, read-only. To move them, assign a whole array, as by set_positions()."""
        with self._use() as core:
            positions = np.ascontiguousarray(core.positions())
        positions.flags.writeable = False
        return positions

    @positions.setter
    def positions(self, positions: ArrayLike) -> None:
        self.set_positions(positions)

    @property
    def rest_positions(self) -> Array:
        """The undeformed vertices."""
        with self._use() as core:
            return np.ascontiguousarray(core.rest_positions())

    @property
    def simplices(self) -> Array:
        """The triangles or tetrahedra that stay positive. They cover a quad or a cube twice."""
        with self._use() as core:
            return np.ascontiguousarray(core.simplices())

    @property
    def is_on_boundary(self) -> Array:
        """A bool for each vertex."""
        with self._use() as core:
            return core.on_boundary()

    def set_positions(self, positions: ArrayLike) -> None:
        """Moves the vertices. If a simplex would invert, it raises and changes nothing."""
        rows = as_array(positions, "positions", float, self.vertex_count, self.dimension)
        with self._use(changes=True) as core:
            core.set_positions(rows)

    def inverted_simplices(self) -> Array:
        """The rows of `simplices` whose exact volume is not positive."""
        with self._use() as core:
            return np.array(core.inverted_simplices(), np.int64)

    def pin(self, vertices: ArrayLike, pinned: bool = True) -> None:
        """Holds vertices, or lets them go. Give one number, several, or a bool for each vertex."""
        with self._use(changes=True) as core:
            for vertex in self._numbers(vertices):
                core.pin(vertex, bool(pinned))
                self._pins[vertex] = None
                if not pinned:
                    del self._pins[vertex]

    def pin_at(self, vertices: ArrayLike, points: ArrayLike) -> None:
        """Pins vertices, and has the next solve take each exactly to its point."""
        numbers = self._numbers(vertices)
        rows = as_array(np.atleast_2d(points), "points", float, len(numbers), self.dimension)
        with self._use(changes=True) as core:
            for vertex, point in zip(numbers, rows.copy(), strict=True):
                core.pin_at(vertex, point.tolist())
                self._pins[vertex] = point

    def is_pinned(self, vertex: int) -> bool:
        """Whether pin() or pin_at() holds the vertex."""
        return self._numbers(vertex)[0] in self._pins

    def map(self, points: ArrayLike) -> Array:
        """Where points of the rest shape go. An ElementError lists those outside it."""
        with self._use() as core:
            return core.map(self._rows(points)).reshape(np.shape(points))

    def inverse_map(self, points: ArrayLike) -> Array:
        """The points of the rest shape that map() takes to these."""
        with self._use() as core:
            return core.inverse_map(self._rows(points)).reshape(np.shape(points))

    def _rows(self, points: ArrayLike) -> Array:
        array = np.atleast_1d(points)
        return as_array(array.reshape(-1, array.shape[-1]), "points", float, None, self.dimension)

    def _numbers(self, vertices: ArrayLike) -> list[int]:
        array = np.asarray(vertices)
        if array.dtype == bool:
            array = np.flatnonzero(as_array(array, "a mask of vertices", bool, self.vertex_count))
        numbers: list[int] = as_array(array.ravel(), "vertices", np.int32).tolist()
        for vertex in numbers:
            if not 0 <= vertex < self.vertex_count:
                raise Error(f"there is no vertex {vertex} among {self.vertex_count}")
        return numbers

    def __setstate__(self, state: tuple[Array, dict[int, Array | None]]) -> None:
        positions, pins = state
        self.pin(list(pins))
        self.set_positions(positions)
        for vertex, point in pins.items():
            if point is not None:
                self.pin_at(vertex, point)


class DifferentialGrid(Domain["_core.Grid"]):
    """A regular lattice of float32 vertices on a box, by default [-1, 1] on every axis.

    `resolution` counts vertices along x, y and perhaps z. In `positions` x runs fastest, so
    `positions.reshape(*resolution[::-1], -1)` is indexed like a picture.
    """

    dtype = np.float32

    def __init__(
        self,
        resolution: Sequence[int],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        boundary: GridBoundary | str = "slide",
    ) -> None:
        counts = as_array(resolution, "resolution", np.int32, None).tolist()
        if len(counts) not in (2, 3):
            raise Error(f"a grid has 2 or 3 axes, not {len(counts)}")
        ones = np.ones(len(counts))
        self.resolution: tuple[int, ...] = tuple(counts)
        self.lower = as_array(-ones if lower is None else lower, "lower", np.float32, len(ones)) + 0
        self.upper = as_array(ones if upper is None else upper, "upper", np.float32, len(ones)) + 0
        kind = _core.Grid2 if len(counts) == 2 else _core.Grid3
        super().__init__(kind(counts, self.lower, self.upper, {"boundary": boundary}), len(counts))
        self.boundary = GridBoundary(boundary)
        self.cell_count = math.prod(count - 1 for count in counts)

    def vertex(self, coordinates: Sequence[int]) -> int:
        """The row of `positions` for the lattice coordinates (i, j) or (i, j, k)."""
        return int(np.ravel_multi_index(tuple(coordinates), self.resolution, order="F"))

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (self.resolution, self.lower, self.upper, self.boundary)
        return DifferentialGrid, arguments, (self.positions, self._pins)


class ColoredMesh(Domain["_core.Mesh"]):
    """Triangles and quads in 2D, or tetrahedra or hexahedra in 3D, with float64 vertices.

    `positions` become the rest shape. `cells` are in VTK's order, and a triangle among quads has
    -1 in its last column. An ElementError lists inverted cells; from_tangled() repairs those.
    """

    dtype = np.float64

    def __init__(
        self, positions: ArrayLike, cells: ArrayLike, boundary: MeshBoundary | str = "fixed"
    ) -> None:
        self._make(positions, cells, boundary, False, {})

    @classmethod
    def from_tangled(
        cls,
        positions: ArrayLike,
        cells: ArrayLike,
        boundary: MeshBoundary | str = "fixed",
        **options: Unpack[CallOptions],
    ) -> ColoredMesh:
        """Repairs inverted cells by moving vertices near them. The result is the rest shape."""
        return cls.__new__(cls)._make(positions, cells, boundary, True, options)

    def _make(
        self, positions: ArrayLike, cells: ArrayLike, boundary: str, is_tangled: bool, options: Any
    ) -> ColoredMesh:
        rows = as_array(positions, "positions", float, None, None)
        if rows.shape[1] not in (2, 3):
            raise Error(f"positions must have 2 or 3 columns, not {rows.shape[1]}")
        self.cells = as_array(cells, "cells", np.int32, None, None).copy()
        self.cells.flags.writeable = False
        self.cell_count = len(self.cells)
        if rows.shape[1] == 3 and self.cells.shape[1] == 3:
            raise Error(
                "triangles need 2 columns of positions; uv.parameterize() flattens a surface"
            )

        def adopt(core: _core.Mesh) -> ColoredMesh:
            Domain.__init__(self, core, rows.shape[1])
            self.boundary = MeshBoundary(boundary)
            return self

        make = (_core.Mesh2 if rows.shape[1] == 2 else _core.Mesh3).make
        keywords = {**options, "boundary": boundary}
        return long_call(make, rows, self.cells, is_tangled, options=keywords, convert=adopt)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (self.rest_positions, self.cells, self.boundary)
        return ColoredMesh, arguments, (self.positions, self._pins)
