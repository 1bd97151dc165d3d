"""solve() beside the release before it, and the sparse factorisation beside CHOLMOD."""

import json
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from harness import Bench, Figures, table

ROOT = Path(__file__).resolve().parent.parent
BASELINE = "b61a235"  # release 0.2.0
ROUNDS = 3


def compile_program(tree: Path, source: Path, program: Path, *flags: str) -> float:
    """Builds against the headers of a tree as a user would, and returns the seconds."""
    eigen = subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True).split()
    words = [os.environ.get("CXX", "c++"), "-std=c++20", "-O2", "-DNDEBUG", "-fopenmp", *eigen]
    words += [f"-I{tree}/include", f"-I{tree}/examples", str(source), "-o", str(program), *flags]
    start = time.perf_counter()
    subprocess.run(words, check=True)
    return time.perf_counter() - start


def run(program: Path, arguments: Sequence[object], threads: int = 1) -> Figures:
    limits = {name: str(threads) for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")}
    words = [str(program), *map(str, arguments)]
    return dict(json.loads(subprocess.check_output(words, env={**os.environ, **limits})))


def baseline_tree(bench: Bench) -> Path:
    tree = bench.out / BASELINE
    tree.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", BASELINE, "include", "examples"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


def speed(bench: Bench) -> None:
    if bench.tiny:
        return
    old = baseline_tree(bench)
    source = ROOT / "benchmarks/deform.cpp"
    native, portable, released = (bench.out / name for name in ("native", "portable", "released"))
    compile_program(ROOT, source, native, "-march=native")
    compile_program(ROOT, source, portable)
    compile_program(old, source, released, "-march=native")
    jobs = [("cartogram", 257), ("cartogram", 1025), ("cartogram-3d", 48), ("cartogram-3d", 96)]
    jobs += [("twist", 12), ("drag", 50), ("step", 384)]

    def rows() -> Iterator[list[object]]:
        for job in jobs:
            # The runs take turns, and the quickest of each counts. One that takes long runs once.
            runs: list[list[Figures]] = [[], [], [], []]
            variants = [(native, 1), (native, 2), (portable, 1), (released, 1)]
            for _ in range(ROUNDS):
                for done, (program, threads) in zip(runs, variants, strict=True):
                    if not done or done[0]["seconds"] < 15:
                        done.append(run(program, job, threads))
            one, two, plain, before = (min(done, key=lambda r: r["seconds"]) for done in runs)
            seconds = one["seconds"]
            yield [
                f"{job[0]} {job[1]}",
                *(f"{result['value']:.7g}" for result in (one, before)),
                *(result["seconds"] for result in (one, before)),
                before["seconds"] / seconds,
                seconds / two["seconds"],
                plain["seconds"] / seconds,
                one["evaluations"],
                1024 * one["kilobytes"] / one["vertices"],
            ]

    header = ["problem", "energy", "0.2.0's", "s", "0.2.0's", "speed-up", "gain from two threads"]
    header += ["cost without `-march=native`", "evaluations", "bytes a vertex"]
    table("solve() beside release 0.2.0, on one thread", header, rows())


def compiling(bench: Bench) -> None:
    if bench.tiny:
        return
    old = baseline_tree(bench)

    def seconds(tree: Path, *flags: str) -> float:
        source = tree / "examples/quickstart/quickstart.cpp"
        return compile_program(tree, source, bench.out / "quickstart", *flags)

    def row(*flags: str) -> list[object]:
        rounds = [(seconds(ROOT, *flags), seconds(old, *flags)) for _ in range(ROUNDS)]
        now, then = map(min, zip(*rounds, strict=True))
        return [" ".join(["-O2", *flags]), now, then, now / then]

    header = ["flags", "s", "0.2.0's", "ratio"]
    table("Compiling the quick start", header, [row(), row("-march=native")])


def factorization(bench: Bench) -> None:
    if bench.tiny:
        return
    program = bench.out / "factorize"
    flags = ["-march=native", "-I/usr/include/suitesparse", "-lcholmod"]
    compile_program(ROOT, ROOT / "benchmarks/factorize.cpp", program, *flags)
    results = [run(program, job) for job in [(2, 141), (3, 20), (3, 33)]]
    header = ["dimension", "unknowns", "s", "CHOLMOD's"]
    keys = ["dimension", "unknowns", "seconds", "cholmod_seconds"]
    rows = [[result[key] for key in keys] for result in results]
    table("A sparse factorisation, on one thread", header, rows)
