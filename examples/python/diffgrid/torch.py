"""PyTorch losses. The vertices live on the CPU, so tensors on a GPU are copied in every step."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import torch
from torch import Tensor

from . import _core, _solvers
from ._base import Array, Error, Report, as_array
from ._domains import DifferentialGrid, Domain
from .energies import Energy, gradient_energy

if TYPE_CHECKING:
    from typing_extensions import Unpack

Loss = Callable[[Tensor], Tensor]
Device: TypeAlias = torch.device | str | None


def _array(tensor: Tensor, dtype: torch.dtype) -> Array:
    array: Array = tensor.detach().to("cpu", dtype).numpy()
    return array


class Optimizer:
    """Moves a grid or a mesh in a training loop, beside torch.optim for the other parameters.

    No gradient inverts a cell, NaN included. `steps` is the length of the rate's schedule.
    """

    def __init__(
        self, domain: Domain[Any], *, device: Device = None, **options: Unpack[_solvers.Options]
    ) -> None:
        self._domain, self._device = domain, device
        self._optimizer = _solvers.Optimizer(domain, **options)
        self._positions: Tensor | None = None
        self._changes = 0

    @property
    def report(self) -> Report:
        """The steps, resets and ignored gradients so far."""
        return self._optimizer.report

    def positions(self) -> Tensor:
        """Vertices x N, for the loss. It is the same leaf tensor until the next step."""
        if self._positions is None or self._changes != self._domain._changes:
            rows = torch.from_numpy(self._optimizer.begin_step())
            self._positions = rows.to(self._device).requires_grad_()
            self._changes = self._domain._changes
        return self._positions

    def zero_grad(self, set_to_none: bool = True) -> None:
        """Forgets the gradient of positions()."""
        if self._positions is not None:
            self._positions.grad = None

    def step(self, rate_factor: float | None = None) -> None:
        """Moves the vertices by the gradient. A `rate_factor` replaces that of the schedule."""
        if self._positions is None or self._positions.grad is None:
            raise Error("step() needs a gradient: call backward() on a loss of positions() first")
        self._optimizer.end_step(_array(self._positions.grad, self._positions.dtype), rate_factor)
        self._positions = None


def energy(loss: Loss, device: Device = None) -> Energy:
    """A loss of the positions as an energy, to add to ready ones or to give to a solver."""

    def evaluate(positions: Array) -> tuple[float, Array]:
        leaf = torch.from_numpy(positions).to(device).requires_grad_()
        with torch.enable_grad():
            value = loss(leaf)
        (gradient,) = torch.autograd.grad(value, leaf)
        return value.item(), _array(gradient, leaf.dtype)

    return gradient_energy(evaluate)


def solve(
    domain: Domain[Any],
    loss: Loss | Energy,
    *,
    device: Device = None,
    **options: Unpack[_solvers.SolveOptions],
) -> Report:
    """diffgrid.solve() for a smooth loss that gives the same value for the same positions."""
    total = loss if isinstance(loss, Energy) else energy(loss, device)
    return _solvers.solve(domain, total, **options)


class MarchingTetrahedra(torch.autograd.Function):
    """The function behind marching_tetrahedra(). It computes in float64."""

    @staticmethod
    def forward(ctx: Any, resolution: Any, positions: Tensor, values: Tensor) -> Any:
        rows = as_array(_array(positions, torch.float64), "positions", float, None, 3)
        ctx.surface = _core.LevelSet(resolution, rows, _array(values, torch.float64).ravel())
        ctx.save_for_backward(positions, values)
        vertices, faces = (torch.from_numpy(part).contiguous() for part in ctx.surface.mesh())
        faces = faces.to(positions.device, torch.int64)
        ctx.mark_non_differentiable(faces)
        return vertices.to(positions), faces

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, by_vertices: Tensor, _: Tensor) -> Any:
        positions, values = ctx.saved_tensors
        arrays = (positions, values.flatten(), by_vertices)
        parts = ctx.surface.backward(*(_array(part, torch.float64).copy() for part in arrays))
        by_positions, by_values = map(torch.from_numpy, parts)
        return None, by_positions.to(positions), by_values.to(values).reshape(values.shape)


def marching_tetrahedra(
    grid: DifferentialGrid, positions: Tensor, values: Tensor
) -> tuple[Tensor, Tensor]:
    """The vertices and faces of the surface where the values pass from negative to positive.

    `positions` and `values` have a row for each vertex of the grid, and both get gradients. With
    the positions of an Optimizer, the surface is manifold and does not intersect itself.
    """
    if grid.dimension != 3:
        raise Error("marching tetrahedra needs a grid in 3D")
    function: Any = MarchingTetrahedra
    vertices, faces = function.apply(grid.resolution, positions, values)
    return vertices, faces
