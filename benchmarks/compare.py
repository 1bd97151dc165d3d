"""Times diffgrid beside its peers and beside itself, and prints Markdown tables."""

import json
import subprocess
from collections.abc import Iterator

from harness import Bench, Figures, table

Rows = Iterator[list[object]]


def kernels(bench: Bench, pattern: str, program: str = "bench-kernels") -> dict[str, Figures]:
    """The quickest of three runs of each benchmark, by name, with milliseconds per step added."""
    flags = [f"--benchmark_filter={'tiny' if bench.tiny else pattern}", "--benchmark_format=json"]
    flags += [f"--benchmark_min_time={0.001 if bench.tiny else 0.2}", "--benchmark_repetitions=3"]
    runs = json.loads(subprocess.check_output([bench.bin / program, *flags]))["benchmarks"]
    runs = sorted((run for run in runs if run["run_type"] == "iteration"), key=lambda r: r["steps"])
    return {run["name"].rsplit("/", 1)[0]: {**run, "ms": 1000 / run["steps"]} for run in runs}


def steps(bench: Bench) -> None:
    native = kernels(bench, "step/(384|64)")
    portable = kernels(bench, "step/(384|64)", "bench-kernels-portable")

    def rows() -> Rows:
        for name in sorted(portable):
            ours = native[name]["ms"]
            row = [name, native[name].get("bytes_per_vertex"), ours, portable[name]["ms"]]
            if not bench.tiny:
                import peer_torch

                size, threads = name.removeprefix("step/").split("_")
                shape = tuple(map(int, size.split("x")))
                for compiled in (False, True):
                    theirs = 1000 * peer_torch.step_seconds(shape, int(threads), compiled)
                    row += [theirs, theirs / ours]
            yield row

    header = ["grid_threads", "bytes a vertex", "ms", "without -march=native"]
    table("One step", [*header, "eager PyTorch", "ratio", "torch.compile", "ratio"], rows())


def image(bench: Bench) -> None:
    picture = bench.data("kodak/kodim19.png", "picture.png")[0]
    goal, theirs = 10.0, float("nan")
    if not bench.tiny:
        import peer_torch

        goal, theirs = peer_torch.fit_image(picture, 100)
    count = 20
    flags = ["encode", picture, "-o", "a.npy", "--threads", 2, "--steps"]
    while (ours := bench.run("image", *flags, count))["psnr"] < goal:
        count += 10
    seconds = ours["seconds"]["optimize"]
    header = ["picture", "PyTorch, dB", "s", "diffgrid, dB", "s", "ratio"]
    row = [picture.stem, goal, theirs, ours["psnr"], seconds, theirs / seconds]
    table("Image fit to equal PSNR, two threads", header, [row])


def uv(bench: Bench) -> None:
    def rows() -> Rows:
        for name in ["ogre.obj", "face.obj", "camelhead.off"]:
            mesh = bench.data(f"uv/{name}", "shell.obj")[0]
            ours = bench.run("uv", mesh, "-o", "a.obj")
            row = [mesh.stem, ours["loss"], ours["seconds"]["total"]]
            if not bench.tiny:
                import peer_slim

                seconds, iterations, energy = peer_slim.seconds_to_reach(mesh, ours["loss"])
                row += [energy, iterations, seconds, seconds / ours["seconds"]["total"]]
            yield row

    header = ["mesh", "energy", "s", "SLIM's energy", "iterations", "s", "ratio"]
    table("A whole diffgrid-uv run", header, rows())


def scaling(bench: Bench) -> None:
    found = kernels(bench, "384x256_1|1214|2500|decode/768")
    rows = (
        [name, run["ms"], run.get("bytes_per_vertex", "")] for name, run in sorted(found.items())
    )
    table("Larger grids, a plain copy, and decoding", ["work", "ms", "bytes a vertex"], rows)

    def growth() -> Rows:
        for program, name, detail, flags in [
            ("image", "picture.png", 1.0, ["encode", "--steps", "40", "-o", "a.npy"]),
            ("uv", "shell.obj", 2.4, ["-o", "a.obj"]),
        ]:
            small, large = (
                bench.run(program, *flags, bench.sample(name, detail * factor))
                for factor in (1, 10**0.5)
            )
            times = [run["seconds"]["optimize"] for run in (small, large)]
            sizes = [run["megabytes"] for run in (small, large)]
            yield [program, *times, times[1] / times[0], *sizes, sizes[1] / sizes[0]]

    header = ["program", "s", "s at 10×", "ratio", "MB", "MB at 10×", "ratio"]
    table("Ten times the pixels (from 0.4 million) or faces (from 0.1 million)", header, growth())


if __name__ == "__main__":
    sections = {section.__name__: section for section in (steps, image, uv, scaling)}
    harness = Bench(__doc__, list(sections))
    for chosen in harness.sections:
        sections[chosen](harness)
