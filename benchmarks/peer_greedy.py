"""Greedy's registration with its usual settings, and the figures by which a warp is judged."""

import time
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy import ndimage

Array: TypeAlias = np.ndarray[Any, Any]


def greedy(fixed: Array, moving: Array) -> tuple[float, Array]:
    """The seconds on one thread, and the displacements along each axis of the arrays."""
    import SimpleITK
    from picsl_greedy import Greedy2D, Greedy3D

    tool = Greedy2D() if fixed.ndim == 2 else Greedy3D()
    images = {"f": SimpleITK.GetImageFromArray(fixed), "m": SimpleITK.GetImageFromArray(moving)}
    radius = "x".join("2" * fixed.ndim)
    start = time.perf_counter()
    tool.execute(f"-i f m -o w -m NCC {radius} -n 100x50x20 -threads 1 -V 0", **images, w=None)
    seconds = time.perf_counter() - start
    return seconds, np.moveaxis(SimpleITK.GetArrayFromImage(tool["w"]), -1, 0)[::-1]


def judge(fixed: Array, moving: Array, warp: Array, truth: Array | None) -> list[object]:
    """In the foreground: the correlation, the spread of ln det J, and the mean error in pixels."""
    targets = np.indices(fixed.shape) + warp
    inside = fixed > 0.05 * fixed.max()
    warped = ndimage.map_coordinates(moving, targets, order=1, mode="nearest")
    jacobians = np.moveaxis(np.array([np.gradient(axis) for axis in targets]), (0, 1), (-2, -1))
    spread = np.log(np.maximum(np.linalg.det(jacobians[inside]), 1e-3)).std()
    error = "" if truth is None else float(np.linalg.norm(warp - truth, axis=0)[inside].mean())
    return [float(np.corrcoef(fixed[inside], warped[inside])[0, 1]), float(spread), error]


def known_pair(image: Array, waves: list[tuple[float, float]]) -> tuple[Array, Array, Array]:
    """A copy under a random warp, the image, and that warp. A wave is a length and a height."""
    random = np.random.default_rng(0)
    pixels = np.indices(image.shape)
    velocity = np.zeros(pixels.shape)
    for length, height in waves:
        noise = [random.normal(size=image.shape) for _ in image.shape]
        smooth = np.array([ndimage.gaussian_filter(axis, length, mode="wrap") for axis in noise])
        velocity += smooth / smooth.std() * height

    def moved(values: Array, by: Array, order: int) -> Array:
        return np.asarray(ndimage.map_coordinates(values, pixels + by, order=order, mode="nearest"))

    # Scaling and squaring gives a warp with no fold.
    warp = velocity / 16
    for _ in range(4):
        warp = warp + np.array([moved(axis, warp, 1) for axis in warp])
    return moved(image, warp, 3), image, warp


def brain(path: Path) -> Array:
    """A NIfTI volume in MNI space, resampled to 80 × 100 × 90 voxels of 2 mm."""
    import nibabel

    volume: Any = nibabel.load(path)
    to_world = np.diag([2.0, 2, 2, 1])
    to_world[:3, 3] = [-79, -114, -80]
    matrix = np.linalg.inv(volume.affine) @ to_world
    smooth = ndimage.gaussian_filter(volume.get_fdata(), 0.7)
    small = ndimage.affine_transform(smooth, matrix[:3, :3], matrix[:3, 3], (80, 100, 90), order=1)
    return np.ascontiguousarray(small.T, np.float32)
