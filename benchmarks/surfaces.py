"""Point clouds beside screened Poisson, and fields beside marching cubes, on one thread."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Bench, apart, table


def surfaces(bench: Bench) -> None:
    if not bench.tiny:
        apart(clouds_and_fields, bench)


def clouds_and_fields(bench: Bench) -> None:
    import numpy as np
    import open3d as o3d
    import peer_open3d as peer
    from skimage.measure import marching_cubes

    ours, theirs, array = (bench.out / name for name in ("ours.ply", "theirs.ply", "input.npy"))

    def run(*flags: object) -> float:
        return float(
            bench.run("iso", array, "-o", ours, "--threads", 1, *flags)["seconds"]["total"]
        )

    def held_out(path: Path, points: "np.ndarray[Any, Any]") -> list[float]:
        mesh = o3d.io.read_triangle_mesh(str(path))
        distances = peer.scene_of(mesh).compute_distance(points.astype(np.float32)).numpy()
        return [
            float(np.median(distances)),
            100 * float(np.mean(distances > 0.01)),
            mesh.get_surface_area(),
        ]

    def clouds() -> Iterator[list[object]]:
        for path in bench.data("clouds/*", None):
            has_normals = path.suffix == ".xyz" and np.loadtxt(path).shape[1] == 6
            cloud = o3d.io.read_point_cloud(str(path), format="xyzn" if has_normals else "auto")
            points = np.asarray(cloud.points) - cloud.get_center()
            rows = points / np.linalg.norm(np.ptp(points, axis=0))
            rows = np.hstack([rows, cloud.normals]) if cloud.has_normals() else rows
            is_held = np.random.default_rng(0).random(len(rows)) < 0.1
            np.save(array, rows[~is_held])
            for name, seconds, result in (
                ("diffgrid", run(), ours),
                ("Poisson", peer.poisson_of(rows[~is_held], theirs), theirs),
            ):
                yield [path.stem, name, *held_out(result, rows[is_held, :3]), seconds]

    def fields() -> Iterator[list[object]]:
        side, target = 64, bench.out / "target.ply"
        for path in bench.data("iso/fandisk.obj", None) + bench.data("iso/block.obj", None):
            mesh = o3d.io.read_triangle_mesh(str(path))
            box = mesh.get_axis_aligned_bounding_box()
            mesh.translate(-box.get_center()).scale(0.83 * side / box.get_max_extent(), [0, 0, 0])
            o3d.io.write_triangle_mesh(str(target), mesh.translate([side / 2 - 0.37] * 3))
            places = np.moveaxis(np.indices([side] * 3, np.float32)[::-1], 0, -1).copy()
            values = peer.scene_of(mesh).compute_signed_distance(places, nsamples=3).numpy()
            np.save(array, values)
            for name, flags in (("diffgrid", []), ("on a static grid", ["--vertices", "static"])):
                seconds = run(*flags)
                yield [path.stem, name, peer.chamfer(target, ours), seconds]
            start = time.perf_counter()
            vertices, faces, *_ = marching_cubes(values, 0)
            seconds = time.perf_counter() - start
            mesh.vertices = o3d.utility.Vector3dVector(vertices[:, ::-1].astype(float))
            mesh.triangles = o3d.utility.Vector3iVector(faces)
            o3d.io.write_triangle_mesh(
                str(theirs), o3d.geometry.TriangleMesh(mesh.vertices, mesh.triangles)
            )
            yield [path.stem, "marching cubes", peer.chamfer(target, theirs), seconds]

    table(
        "A held-out tenth of a cloud",
        ["cloud", "", "median", "beyond 1%, %", "area", "s"],
        clouds(),
    )
    table("Signed distances on 64³ samples", ["shape", "", "Chamfer", "s"], fields())
