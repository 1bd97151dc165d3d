"""Problems with known optima, by bench-deform, and the twist beside libigl's SLIM."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Figures, apart, table


def run(bench: Bench, *arguments: object) -> Figures:
    words = [str(bench.bin / "bench-deform"), *map(str, arguments)]
    return dict(json.loads(subprocess.check_output(words)))


def slim_twist(across: int, energy: float, patience: float) -> tuple[float, int, float]:
    from peer_slim import twist

    return twist(across, energy, patience)


def converted(bench: Bench, pattern: str) -> list[Path]:
    """Files of DIFFGRID_DATA as the text that bench-deform reads."""
    paths = []
    for source in bench.data(pattern, None):
        from volumes import read_volume, write_rows

        target = bench.out / f"{source.stem}.txt"
        vertices, tetrahedra = read_volume(source)
        paths.append(write_rows(target, (len(vertices), len(tetrahedra)), vertices, tetrahedra))
    return paths


def deform(bench: Bench) -> None:
    if bench.tiny:
        return
    sizes = {
        "cartogram": [64, 256, 1024],
        "cartogram-3d": [48, 96],
        "minimize": [64, 256],
        "bend": [50],
        "twist": [12],
    }
    jobs: list[list[object]] = [
        [problem, size] for problem, all_sizes in sizes.items() for size in all_sizes
    ]
    for name in ("hand", "octopus"):
        jobs += [["improve", path] for path in converted(bench, f"volume/{name}.mesh")]
    if armadillo := converted(bench, "volume/armadillo-*.vtk"):
        jobs.append(["untangle", *armadillo])

    def rows() -> Iterator[list[object]]:
        for job in jobs:
            ours = run(bench, *job)
            name = " ".join(Path(str(word)).stem for word in job[:2])
            each = [1e6 * ours["seconds"], 1000 * ours["kilobytes"]]
            row = [name, f"{ours['value']:.7g}", ours["evaluations"], ours["seconds"]]
            yield row + [amount / ours["vertices"] for amount in each]
            if job[0] == "twist":
                goal = 6 + 1.01 * (ours["value"] - 6)
                seconds, steps, energy = apart(slim_twist, job[1], goal, 30 * ours["seconds"])
                yield ["SLIM, to within 1%", f"{energy:.7g}", steps, seconds, "", ""]

    header = ["problem", "result", "evaluations", "s", "µs a vertex", "bytes a vertex"]
    table("Deformations", header, rows())
