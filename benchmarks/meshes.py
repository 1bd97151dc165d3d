"""Simulation meshes on one thread: repair and improvement beside Gmsh, and a moving airfoil."""

import os
import subprocess
import time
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


def motion(bench: Bench) -> None:
    """The airfoil turns about its quarter chord. This runs through the Python package."""
    for path in bench.data("flow/rae2822.su2", None):
        import numpy as np
        from volumes import read_su2

        import diffgrid

        vertices, cells, wall = read_su2(path)
        quads = cells[np.isin(cells, wall).any(1) & (cells[:, 3] >= 0)]
        corners = np.stack([np.roll(quads, -k, 1) for k in (0, 1, 3)], -1).reshape(-1, 3)
        rest_edges = vertices[corners[:, 1:]] - vertices[corners[:, :1]]
        rows = []
        for degrees in (10, 45):
            mesh = diffgrid.ColoredMesh(vertices, cells)
            turned = 0.25 + (vertices[wall] @ [1, 1j] - 0.25) * np.exp(-1j * np.radians(degrees))
            mesh.pin_at(wall, np.c_[turned.real, turned.imag])
            start = time.perf_counter()
            diffgrid.solve(mesh, diffgrid.energies.mesh_motion(), threads=1)
            seconds = time.perf_counter() - start
            moved_edges = mesh.positions[corners[:, 1:]] - mesh.positions[corners[:, :1]]
            scales = np.linalg.svd(np.linalg.solve(rest_edges, moved_edges), compute_uv=False)
            stretch = max(scales.max(), 1 / scales.min())
            rows.append([degrees, len(mesh.inverted_simplices()), stretch, seconds])
        table("A pitching airfoil", ["degrees", "inverted", "stretch at the wall", "s"], rows)
