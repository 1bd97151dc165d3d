"""Repair and improvement of volume meshes, by bench-meshes and by Gmsh, on one thread."""

import os
import subprocess
from collections.abc import Iterator

from harness import Bench, apart, table

# Gmsh's default optimiser also flips faces, and takes only tetrahedra.
METHODS = {"Relocate3D": 10, "UntangleMeshGeometry": 1, "": 1}


def meshes(bench: Bench) -> None:
    if bench.tiny:
        return
    import numpy as np
    from peer_gmsh import open_facets, optimize, quality
    from volumes import Volume, read_volume, write_rows

    def ours(job: str, mesh: Volume) -> tuple[float, Volume]:
        path = write_rows(bench.out / "mesh.txt", (len(mesh[0]), *mesh[1].shape), *mesh)
        one_thread = {**os.environ, "OMP_NUM_THREADS": "1"}
        with path.open() as file:
            text = subprocess.check_output(
                [bench.bin / "bench-meshes", job], stdin=file, env=one_thread
            )
        numbers = np.array(text.split(), float)
        return float(numbers[0]), (numbers[1:].reshape(-1, 3), mesh[1])

    def shaken(mesh: Volume) -> Volume:
        """Inner vertices move by up to 0.4 of the median edge along each axis."""
        vertices, cells = mesh
        edge = np.median(np.linalg.norm(vertices[cells[:, :3]] - vertices[cells[:, 1:4]], axis=2))
        noise = np.random.default_rng(0).uniform(-0.4, 0.4, vertices.shape) * edge
        noise[np.unique(open_facets(cells))] = 0
        return vertices + noise, cells

    def compared(name: str, mesh: Volume, jobs: list[str]) -> Iterator[list[object]]:
        results = {"as given": (0.0, mesh), **{f"diffgrid, {job}": ours(job, mesh) for job in jobs}}
        for method, iterations in METHODS.items():
            if method or mesh[1].shape[1] == 4:
                results[f"Gmsh, {method or 'default'}"] = apart(optimize, mesh, method, iterations)
        for way, (seconds, result) in results.items():
            values = quality(*result)
            yield [name, way, int((values <= 0).sum()), values.min(), values.mean(), seconds]

    def rows() -> Iterator[list[object]]:
        for name in ("screw-hex.mesh", "swivel-hex.mesh", "hand.mesh"):
            for path in bench.data(f"volume/{name}", None):
                vertices, cells = read_volume(path)
                if np.median(quality(vertices, cells)) < 0:
                    vertices = vertices * [-1, 1, 1]
                yield from compared(path.stem, (vertices, cells), ["improve", "slide"])
                if cells.shape[1] == 8:
                    yield from compared(
                        f"{path.stem}, shaken", shaken((vertices, cells)), ["repair"]
                    )

    table("Volume meshes", ["mesh", "way", "inverted", "worst", "mean", "s"], rows())
