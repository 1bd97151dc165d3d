"""The time of solve() against the size of a twisted bar, beside another solver, with a plot.

DIFFGRID_PEER_SOLVER may name a program for the same problem, which is `turn` in deform.cpp. It gets
the number of cells across the bar, and prints a line of seconds and energy after each step.
"""

import os
import subprocess
from pathlib import Path

from harness import Bench, table
from speed import ROOT, compile_program, run

SIZES = [4, 6, 8, 11, 14, 18]


def peer_seconds(program: str, across: int, goal: float) -> float:
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    words = [program, str(across)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=one_thread) as process:
        for line in process.stdout or ():
            seconds, energy = map(float, line.split())
            if energy <= goal:
                process.kill()
                return seconds
    return float("nan")


def newton(bench: Bench) -> None:
    if bench.tiny:
        return
    from matplotlib.figure import Figure

    portable, peer = bench.out / "portable", os.environ.get("DIFFGRID_PEER_SOLVER")
    compile_program(ROOT, ROOT / "benchmarks/deform.cpp", portable)
    names = ["diffgrid, -march=native", "diffgrid, default flags"]
    names += [Path(peer).name] if peer else []
    rows: list[list[float]] = []
    for across in SIZES:
        ours = [run(each, ["turn", across]) for each in (bench.bin / "bench-deform", portable)]
        rows.append([24 * across**3, *(result["seconds"] for result in ours)])
        # The peer may stop within 0.1% of our excess over the energy at rest, which is 6.
        rows[-1] += [peer_seconds(peer, across, 6 + 1.001 * (ours[0]["value"] - 6))] if peer else []
    table("A bar twisted by 90°, in seconds on one thread", ["tetrahedra", *names], rows)

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot()
    sizes, *curves = zip(*rows, strict=True)
    for name, seconds in zip(names, curves, strict=True):
        axes.loglog(sizes, seconds, "o-", label=name)
    axes.set(xlabel="tetrahedra", ylabel="seconds on one thread")
    axes.grid(which="both", alpha=0.3)
    axes.legend()
    figure.savefig(bench.out / "solve-times.png")
