"""Deforms grids and meshes to minimise any energy, and never inverts a cell.

`diffgrid.torch` needs PyTorch, and is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

from . import _core, energies, image, isosurface, uv
from ._base import ElementError, EnergyError, Error, Interrupted, Progress, Report, StopReason
from ._domains import ColoredMesh, DifferentialGrid, GridBoundary, MeshBoundary
from ._registration import Sampler, grid_on_pixels, register_images, warp_image
from ._solvers import IncrementalSolver, Optimizer, cell_quality, improve, solve, untangle
from .energies import Energy, gradient_energy

if TYPE_CHECKING:
    from . import torch as torch
else:

    def __getattr__(name: str) -> object:
        if name != "torch":
            raise AttributeError(f"module 'diffgrid' has no attribute {name!r}")
        return importlib.import_module("diffgrid.torch")


__version__ = _core.version
__all__ = [
    "ColoredMesh", "DifferentialGrid", "ElementError", "Energy", "EnergyError", "Error",
    "GridBoundary", "IncrementalSolver", "Interrupted", "MeshBoundary", "Optimizer", "Progress",
    "Report", "Sampler", "StopReason", "cell_quality", "energies", "gradient_energy",
    "grid_on_pixels", "image", "improve", "isosurface", "register_images", "solve", "untangle",
    "uv", "warp_image",
]  # fmt: skip
