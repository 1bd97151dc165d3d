"""A step through the Python package beside the same step in C++. The package must be installed."""

import importlib.util
import time
from collections.abc import Callable

from harness import Bench, apart, table
from speed import run

STEPS, ROUNDS = 300, 5


def python(bench: Bench) -> None:
    if bench.tiny or importlib.util.find_spec("diffgrid") is None:
        print("Skipping the Python package, which is not installed.\n")
        return
    header = ["threads", "C++, ms", "NumPy, ratio", "PyTorch, ratio"]
    rows = (apart(step_times, bench, threads) for threads in (1, 2))
    table("A step at 384 × 256 with a given gradient", header, rows)


def step_times(bench: Bench, threads: int) -> list[object]:
    import numpy as np
    import torch

    import diffgrid.torch

    def through_numpy() -> Callable[[], None]:
        grid = diffgrid.DifferentialGrid((384, 256))
        optimizer = diffgrid.Optimizer(grid, rate=1e-3, decay="none", threads=threads)
        gradient = np.asfortranarray(grid.positions)

        def step() -> None:
            optimizer.begin_step()
            optimizer.end_step(gradient)

        return step

    def through_torch() -> Callable[[], None]:
        grid = diffgrid.DifferentialGrid((384, 256))
        optimizer = diffgrid.torch.Optimizer(grid, rate=1e-3, decay="none", threads=threads)
        gradient = torch.from_numpy(np.asfortranarray(grid.positions))

        def step() -> None:
            optimizer.zero_grad()
            optimizer.positions().grad = gradient
            optimizer.step()

        return step

    def seconds(step: Callable[[], None]) -> float:
        start = time.perf_counter()
        for _ in range(STEPS):
            step()
        return (time.perf_counter() - start) / STEPS

    def one_round() -> tuple[float, float, float]:
        native = run(bench.bin / "bench-deform", ["loop", 384], threads)["seconds"]
        return native, seconds(through_numpy()), seconds(through_torch())

    native, *others = map(min, zip(*(one_round() for _ in range(ROUNDS)), strict=True))
    return [threads, 1000 * native, *(other / native for other in others)]
