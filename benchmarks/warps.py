"""Registration beside Greedy, and a cartogram of real outlines, on one thread."""

import csv
import json
import os
import subprocess
from collections.abc import Iterable, Iterator
from typing import Any

from harness import Bench, apart, table


def run_warps(bench: Bench, job: object, numbers: Iterable[object]) -> list[float]:
    text = subprocess.check_output(
        [bench.bin / "bench-warps", str(job)],
        input=" ".join(map(str, numbers)).encode(),
        env={**os.environ, "OMP_NUM_THREADS": "1"},
    )
    return [float(word) for word in text.split()]


def registration(bench: Bench) -> None:
    if bench.tiny:
        return
    import numpy as np
    from peer_greedy import brain, greedy, judge, known_pair

    def pairs() -> Iterator[tuple[str, Any, Any, Any]]:
        for path in bench.data("slices/aligned.npz", None):
            fixed, moving = (np.load(path)[key].astype(np.float32) for key in ("fixed", "moving"))
            yield "two slices", fixed, moving, None
            yield "a slice, smooth warp", *known_pair(fixed, [(30, 4)])
        if len(paths := bench.data("brains/*.nii.gz", None)) >= 2:
            fixed, moving = map(brain, paths[:2])
            yield "two brains", fixed, moving, None
            yield "a brain, smooth warp", *known_pair(fixed, [(15, 2)])
            yield "a brain, rough warp", *known_pair(fixed, [(8, 1.5), (3.5, 1)])

    def rows() -> Iterator[list[object]]:
        for name, fixed, moving, truth in pairs():
            numbers = [*fixed.shape[::-1], *fixed.ravel(), *moving.ravel()]
            seconds, kilobytes, *flat = run_warps(bench, fixed.ndim, numbers)
            warp = np.reshape(flat, (fixed.ndim, *fixed.shape))[::-1]
            memory = 1024 * kilobytes / fixed.size
            yield [name, "diffgrid", *judge(fixed, moving, warp, truth), seconds, memory]
            seconds, warp = apart(greedy, fixed, moving)
            yield [name, "Greedy", *judge(fixed, moving, warp, truth), seconds, ""]

    header = ["pair", "tool", "correlation", "spread of ln det J", "error", "s", "bytes a pixel"]
    table("Registration", header, rows())


def cartograms(bench: Bench) -> None:
    def rows() -> Iterator[list[object]]:
        for path in bench.data("maps/*.geojson", None):
            with path.with_name(f"{path.stem}-population.csv").open() as file:
                people = {row[0]: row[1] for row in csv.reader(file)}
            features = json.loads(path.read_text())["features"]
            rings = []
            for region, feature in enumerate(features):
                shape = feature["geometry"]
                is_single = shape["type"] == "Polygon"
                for polygon in [shape["coordinates"]] if is_single else shape["coordinates"]:
                    for number, ring in enumerate(polygon):
                        edges = zip(ring[:-1], ring[1:], strict=True)
                        area = sum((a[0] + b[0]) * (b[1] - a[1]) for a, b in edges)
                        corners = ring[1:] if (area > 0) == (number == 0) else ring[:0:-1]
                        rings.append([region, len(corners), *(x for at in corners for x in at)])
            values = [people[feature["properties"]["cartogram_id"]] for feature in features]
            numbers = [len(values), len(rings), *values, *(x for ring in rings for x in ring)]
            seconds, _, error = run_warps(bench, "cartogram", numbers)
            yield [path.stem, 100 * error, seconds]

    table("Cartograms", ["map", "worst area, %", "s"], rows())
