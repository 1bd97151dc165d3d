"""The paper's algorithm, and diffgrid's image loss, in PyTorch."""

import itertools
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torch.nn.functional import softplus


def volumes(x: Tensor) -> list[Tensor]:
    """Determinants of 4 triangles or 10 tetrahedra per cell; x is (axis, *lattice), unit cells."""
    n = x.shape[0]
    corners = list(itertools.product((0, 1), repeat=n))
    simplices = [[c] + [c[:k] + (1 - c[k],) + c[k + 1 :] for k in range(n)] for c in corners]
    if n == 3:
        simplices += [[c for c in corners if sum(c) % 2 == parity] for parity in (0, 1)]
    at = {c: x[(slice(None), *(slice(1, None) if o else slice(-1) for o in c))] for c in corners}
    found = []
    for simplex in simplices:
        a, b, *rest = (at[c] - at[simplex[0]] for c in simplex[1:])
        if n == 2:
            found.append((a[0] * b[1] - a[1] * b[0]) / determinant_at_rest(simplex))
        else:
            terms = [rest[0][k - 2] * (a[k - 1] * b[k] - a[k] * b[k - 1]) for k in range(3)]
            found.append((terms[0] + terms[1] + terms[2]) / determinant_at_rest(simplex))
    return found


def determinant_at_rest(simplex: list[tuple[int, ...]]) -> int:
    e = [[p - q for p, q in zip(c, simplex[0], strict=True)] for c in simplex[1:]]
    if len(e) == 2:
        return e[0][0] * e[1][1] - e[0][1] * e[1][0]
    return sum(e[2][k - 2] * (e[0][k - 1] * e[1][k] - e[0][k] * e[1][k - 1]) for k in range(3))


def spoilt_cells(x: Tensor) -> Tensor:
    return torch.stack(volumes(x)).amin(0) <= 0


class Grid:
    def __init__(self, shape: tuple[int, ...], rate: float, betas: tuple[float, float]) -> None:
        axes = [torch.arange(size, dtype=torch.float32) for size in shape]
        self.x = torch.stack(torch.meshgrid(*axes, indexing="ij"))
        last = torch.tensor(shape).view(-1, *[1] * len(shape)) - 1
        self.exists = torch.cat([self.x > 0, self.x < last])
        self.moves = [(self.x.sum(0) % 2 == c) & (self.x > 0) & (self.x < last) for c in (0, 1)]
        self.weights = [torch.ones(self.exists.shape, requires_grad=True) for _ in (0, 1)]
        self.adams = [torch.optim.Adam([w], rate, betas, fused=True) for w in self.weights]
        self.place: Callable[..., Tensor] = self.placed
        self.barrier: Callable[..., Tensor] = self.barrier_energy
        self.spoilt: Callable[..., Tensor] = spoilt_cells

    def placed(self, x: Tensor, weights: Tensor, moves: Tensor) -> Tensor:
        w = softplus(weights) * self.exists
        shifts = itertools.product((1, -1), range(1, x.dim()))
        total = sum((w[k] * x.roll(by, axis) for k, (by, axis) in enumerate(shifts)), 0 * x)
        return torch.where(moves, total / w.sum(0), x)

    @staticmethod
    def barrier_energy(x: Tensor, threshold: float) -> Tensor:
        s = torch.stack(volumes(x)) / threshold
        inside = s.clamp(1e-6, 1)
        return (torch.relu(2 - s) - (inside - 1) ** 2 * inside.log()).sum()

    def move(self, color: int) -> Tensor:
        """Places a colour, and resets the vertices of inverted cells."""
        x = self.place(self.x, self.weights[color], self.moves[color])
        while (cells := self.spoilt(x.detach())).any():
            hit = torch.zeros(x.shape[1:], dtype=torch.bool)
            for corner in itertools.product((slice(-1), slice(1, None)), repeat=x.shape[0]):
                hit[corner] |= cells
            x = torch.where(hit, self.x, x)
        self.x = x.detach()
        return x

    def step(self, color: int, loss: Callable[[Tensor], Tensor]) -> None:
        self.adams[color].zero_grad()
        torch.autograd.backward(loss(self.move(color)))
        self.adams[color].step()


def step_seconds(shape: tuple[int, ...], threads: int, compiled: bool) -> float:
    torch.set_num_threads(threads)
    grid = Grid(shape, 1e-5, (0.7, 0.99))
    if compiled:
        grid.place, grid.barrier, grid.spoilt = (
            torch.compile(part, dynamic=False) for part in (grid.place, grid.barrier, grid.spoilt)
        )
    times = []
    for step in range(12):
        start = time.perf_counter()
        grid.step(step % 2, lambda x: x.square().sum() + grid.barrier(x, 0.05))
        times.append(time.perf_counter() - start)
    return min(times[4:])


class PixelLoss:
    """Squared error at pixel centres. Each pixel keeps its triangle, and walks when that moves."""

    def __init__(self, target: Tensor, shape: tuple[int, int]) -> None:
        self.target = target.flatten(1)
        self.shape = shape
        sizes = zip(target.shape[1:], shape, strict=True)
        axes = [(torch.arange(pixels) + 0.5) / pixels * (count - 1) for pixels, count in sizes]
        self.points = torch.stack(torch.meshgrid(*axes, indexing="ij")).flatten(1)
        cells = self.points.long()
        self.triangles = 2 * (cells[0] * shape[1] + cells[1])
        width = shape[1]
        self.offsets = torch.tensor([[0, width, width + 1], [0, width + 1, 1]])
        self.across = torch.tensor([[2 * width + 1, 1, -1], [1, -1 - 2 * width, -1]])

    def shares(self, x: Tensor, which: Tensor | slice) -> tuple[Tensor, Tensor]:
        triangles = self.triangles[which]
        corners = (triangles // 2 + self.offsets[triangles % 2].T).clamp(0, x[0].numel() - 1)
        arms = x.flatten(1).index_select(1, corners.flatten()).view(2, 3, -1)
        arms = arms - self.points[:, None, which]
        areas = arms[0].roll(-1, 0) * arms[1].roll(-2, 0) - arms[1].roll(-1, 0) * arms[0].roll(
            -2, 0
        )
        return areas / areas.sum(0), corners

    def __call__(self, x: Tensor, colors: Tensor) -> Tensor:
        lost = torch.arange(len(self.triangles))
        for _ in range(20):
            least, behind = self.shares(x.detach(), lost)[0].min(0)
            lost, behind = lost[least < -1e-4], behind[least < -1e-4]
            self.triangles[lost] += self.across[self.triangles[lost] % 2, behind]
        shares, corners = self.shares(x, slice(None))
        at_corners = colors.flatten(1).index_select(1, corners.flatten()).view(3, 3, -1)
        return ((at_corners * shares).sum(1) - self.target).square().sum()


def fit_image(path: Path, steps: int) -> tuple[float, float]:
    """PSNR and seconds at half resolution."""
    torch.set_num_threads(2)
    target = torch.tensor(np.array(Image.open(path).convert("RGB"))).permute(2, 0, 1) / 255
    start = time.perf_counter()
    colors = torch.nn.functional.avg_pool2d(target, 2).contiguous().requires_grad_()
    grid = Grid(colors.shape[1:], 0.5, (0.55, 0.7))
    adam = torch.optim.Adam([colors], 0.04, (0.6, 0.8), fused=True)
    pixels = PixelLoss(target, (colors.shape[1], colors.shape[2]))
    schedules = [torch.optim.lr_scheduler.CosineAnnealingLR(a, steps // 2) for a in grid.adams]
    color_schedule = torch.optim.lr_scheduler.CosineAnnealingLR(adam, steps, 0.002)
    for step in range(steps):
        adam.zero_grad()
        grid.step(step % 2, lambda x: pixels(x, colors) + 1e-3 * grid.barrier(x, 0.2))
        adam.step()
        with torch.no_grad():
            grid.move(step % 2)
            colors.clamp_(0, 1)
        schedules[step % 2].step()
        color_schedule.step()
    error = pixels(grid.x, colors.detach()).item() / target.numel()
    return -10 * float(np.log10(error)), time.perf_counter() - start
