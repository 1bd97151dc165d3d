"""Manifold surfaces with no self-intersections, from point clouds, fields and depth views."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import Array, CallOptions, Report, as_array, long_call
from ._registration import Sampler, packed

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Settings(CallOptions, total=False):
    """The grid has up to `resolution`³ vertices; by default, as many as the input supports."""

    resolution: int
    surface: Literal["closed", "seen", "automatic"]


class Result(NamedTuple):
    """`unexplained` is the fraction of the measured points that lie far from the surface."""

    vertices: Array
    faces: Array
    colors: Array | None
    unexplained: float
    report: Report


class View(NamedTuple):
    """A depth image and its pinhole camera, in OpenCV's conventions.

    A world point p is at rotation @ p + translation in the camera's frame. `depth_scale` is 1000
    for millimetres in a world of metres.
    """

    depth: ArrayLike
    fx: float
    fy: float
    cx: float
    cy: float
    rotation: ArrayLike
    translation: ArrayLike
    depth_scale: float = 1


def _result(parts: Any) -> Result:
    vertices, faces, colors = map(np.ascontiguousarray, parts[:3])
    if parts[3] > 0.05:
        warnings.warn(f"{parts[3]:.0%} of the points lie far from the surface", stacklevel=4)
    return Result(vertices, faces, colors if colors.size else None, *parts[3:])


def reconstruct_points(
    points: ArrayLike,
    normals: ArrayLike | None = None,
    colors: ArrayLike | None = None,
    *,
    viewpoint: Sequence[float] | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """The surface of a point cloud. Normals that must be estimated face the `viewpoint`."""
    rows, none = as_array(points, "points", float, None, 3), np.zeros((0, 0))
    return long_call(
        _core.reconstruct_points,
        rows,
        none if normals is None else as_array(normals, "normals", float, len(rows), 3),
        none if colors is None else as_array(colors, "colors", float, len(rows), None),
        options={**settings, "viewpoint": viewpoint},
        convert=_result,
    )


def mesh_field(
    volume: Sampler | ArrayLike,
    level: float = 0,
    inside: Literal["below", "above"] = "below",
    **settings: Unpack[Settings],
) -> Result:
    """The level set of a volume, with its sharp edges. volume[z, y, x] lies at (x, y, z)."""
    if not isinstance(volume, Sampler):
        values = as_array(volume, "the volume", np.float32, None, None, None)
        volume = Sampler(values, [-0.5] * 3, np.array(values.shape[::-1]) - 0.5)
    options = {**settings, "level": level, "inside": inside}
    field = packed(volume, 3, np.float32)
    return long_call(_core.mesh_field, field, options=options, convert=_result)


def reconstruct(
    views: Sequence[View],
    *,
    preset: Literal["standard", "fast", "best", "paper"] = "standard",
    max_depth: float | None = None,
    trust_poses: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """The surface that explains depth views. For a room, give surface="seen"."""
    parts = [
        (
            as_array(view.depth, "depth", np.float32, None, None),
            [float(x) for x in (view.fx, view.fy, view.cx, view.cy, view.depth_scale)],
            as_array(view.rotation, "rotation", float, 3, 3),
            as_array(view.translation, "translation", float, 3),
        )
        for view in views
    ]
    options = {**settings, "preset": preset, "max_depth": max_depth, "trust_poses": trust_poses}
    return long_call(_core.reconstruct, parts, options=options, convert=_result)
