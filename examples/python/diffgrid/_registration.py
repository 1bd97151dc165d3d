"""Registration and warping. An array is indexed [y, x] or [z, y, x], and then by channel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._base import Array, CallOptions, Error, Report, as_array, call_for_report, long_call
from ._domains import DifferentialGrid, GridBoundary

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Sampler(NamedTuple):
    """An image whose pixels fill the box from `lower` to `upper`, which are (x, y) or (x, y, z)."""

    values: ArrayLike
    lower: ArrayLike
    upper: ArrayLike


class RegistrationOptions(CallOptions, total=False):
    """The fields of diffgrid::RegistrationOptions, with its defaults."""

    metric: Literal["local_correlation", "squared_difference"]
    smoothness: float
    window_radius: int
    steps: int


def packed(image: Sampler, dimension: int, dtype: DTypeLike) -> tuple[Array, Any, Any]:
    """As C++ takes it: with an axis of channels."""
    values = as_array(image.values, "an image", dtype)
    if values.ndim not in (dimension, dimension + 1) or values.size == 0:
        raise Error(f"an image needs {dimension} axes and perhaps channels, not {values.shape}")
    lower, upper = (as_array(corner, "a corner", float, dimension) for corner in image[1:])
    if not np.isfinite(upper - lower).all():
        raise Error("an image's box must be finite")
    return values.reshape(*values.shape[:dimension], -1), lower.tolist(), upper.tolist()


def _placed(image: Sampler | ArrayLike, grid: DifferentialGrid) -> Sampler:
    """A plain array has the centres of its corner pixels at the grid's corners."""
    if isinstance(image, Sampler):
        return image
    size = np.array((np.shape(image) + (1, 1, 1))[: grid.dimension][::-1])
    half = (grid.upper - grid.lower) / np.maximum(size - 1, 1) / 2
    return Sampler(image, grid.lower - half, grid.upper + half)


def grid_on_pixels(
    image: Sampler | ArrayLike, boundary: GridBoundary | str = "slide"
) -> DifferentialGrid:
    """A grid with a vertex on each pixel. A plain array's unit is the pixel.

    A plain array with three axes is a volume, unless its last has at most four entries.
    """
    if not isinstance(image, Sampler):
        shape = np.shape(image)
        size = np.array(shape[: 2 if len(shape) == 3 and shape[2] <= 4 else 3][::-1])
        image = Sampler(image, np.full(len(size), -0.5), size - 0.5)
    lower, upper = np.asarray(image.lower, float), np.asarray(image.upper, float)
    resolution = np.shape(image.values)[: len(lower)][::-1]
    half = (upper - lower) / resolution / 2
    return DifferentialGrid(resolution, lower + half, upper - half, boundary)


def register_images(
    grid: DifferentialGrid,
    fixed: Sampler | ArrayLike,
    moving: Sampler | ArrayLike,
    *,
    mask: ArrayLike | None = None,
    **options: Unpack[RegistrationOptions],
) -> Report:
    """Deforms the grid so that moving(grid.map(p)) matches fixed(p), with no fold.

    The images must be roughly aligned. A plain array spans the grid's box. `mask` weighs the fixed
    image's pixels from 0 to 1.
    """
    images = [packed(_placed(each, grid), grid.dimension, np.float32) for each in (fixed, moving)]
    if mask is not None:
        mask = as_array(mask, "the mask", np.float32, *images[0][0].shape[:-1])
    with grid._use(changes=True) as core:
        return call_for_report(core.register_images, *images, mask, options=options)


def warp_image(
    grid: DifferentialGrid,
    image: Sampler | ArrayLike,
    like: Sampler | ArrayLike | None = None,
    *,
    inverse: bool = False,
    labels: bool = False,
    threads: int = 0,
) -> Array:
    """image(grid.map(p)) at the pixels of `like`, or at its own. The result has the image's dtype.

    `inverse` goes the other way, and `labels` takes the nearest pixel so that no new values appear.
    """
    placed = _placed(image, grid)
    values = np.asarray(placed.values)
    source = packed(placed, grid.dimension, float)
    target = source if like is None else packed(_placed(like, grid), grid.dimension, float)
    options = {"inverse": inverse, "labels": labels, "threads": threads}
    with grid._use() as core:
        result: Array = long_call(
            core.warp_image, source, target, options=options, convert=np.asarray
        )
    if values.dtype.kind != "f":
        limits = np.iinfo(values.dtype) if values.dtype != bool else None
        result = result.round().clip(*((limits.min, limits.max) if limits else (0, 1)))
    return result.astype(values.dtype).reshape(
        target[0].shape[:-1] + values.shape[grid.dimension :]
    )
