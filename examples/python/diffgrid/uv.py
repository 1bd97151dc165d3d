"""Texture coordinates with no flipped face and no overlap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import Array, CallOptions, Report, as_array, long_call

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Settings(CallOptions, total=False):
    """Fields of diffgrid::uv::Settings. With a free boundary, seams are automatic by default."""

    preset: Literal["standard", "fast", "best", "paper"]
    energy: Literal["symmetric_dirichlet", "angle", "area", "equilateral", "equiareal"]
    boundary: Literal["free", "circle"]
    seams: Literal["needed", "automatic"]
    max_distortion: float
    crease_angle: float
    seam_edges: Sequence[Sequence[int]]
    weld_tolerance: float
    texture_size: int
    padding: float


class Result(NamedTuple):
    """`faces` indexes `uv`, corner for corner with the mesh's faces.

    `reversed_faces` are wound against their neighbours, in the mesh and so in the atlas too.
    """

    uv: Array
    faces: Array
    reversed_faces: list[int]
    charts: int
    energy: float
    fill: float
    report: Report


def parameterize(vertices: ArrayLike, faces: ArrayLike, **settings: Unpack[Settings]) -> Result:
    """Cuts a triangle mesh into charts, flattens them, and packs them into the unit square."""

    def convert(parts: Any) -> Result:
        return Result._make([*map(np.ascontiguousarray, parts[:2]), *parts[2:]])

    mesh = (
        as_array(vertices, "vertices", float, None, 3),
        as_array(faces, "faces", np.int32, None, 3),
    )
    return long_call(_core.parameterize, *mesh, options=settings, convert=convert)
