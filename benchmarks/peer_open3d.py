"""Open3D's TSDF fusion and screened Poisson, and how well a mesh explains depth frames."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import open3d as o3d


def frames_in(folder: Path) -> list[tuple[Any, Any]]:
    """Depths in millimetres, with 0 for no measurement, and matrices from world to camera."""
    frames = []
    for path in sorted(folder.glob("*.depth.png")):
        depth = np.array(o3d.io.read_image(str(path)))
        depth[depth == 65535] = 0
        pose = np.loadtxt(str(path).replace("depth.png", "pose.txt"))
        frames.append((depth, np.linalg.inv(pose)))
    return frames


def fuse(folder: Path, voxel: float, output: Path) -> float:
    """Returns the seconds from reading the frames to the mesh."""
    start = time.perf_counter()
    intrinsics = o3d.core.Tensor(np.loadtxt(folder / "camera-intrinsics.txt")[:3, :3])
    grid = o3d.t.geometry.VoxelBlockGrid(
        ("tsdf", "weight"), (o3d.core.float32,) * 2, (1, 1), voxel, 16, 5000
    )
    for depth, extrinsics in frames_in(folder):
        view = (
            o3d.t.geometry.Image(depth),
            intrinsics,
            o3d.core.Tensor(extrinsics),
            1e3,
            10.0,
            4.0,
        )
        grid.integrate(grid.compute_unique_block_coordinates(*view), *view)
    mesh = grid.extract_triangle_mesh(0.5).to_legacy()
    seconds = time.perf_counter() - start
    o3d.io.write_triangle_mesh(str(output), mesh)
    return seconds


def explains(mesh_path: Path, folder: Path) -> list[float]:
    """Percent within 2 cm, median error in mm, median turn of the normal over 16 pixels, faces."""
    mesh = o3d.t.geometry.TriangleMesh.from_legacy(o3d.io.read_triangle_mesh(str(mesh_path)))
    scene = o3d.t.geometry.RaycastingScene()
    scene.add_triangles(mesh)
    intrinsics = np.loadtxt(folder / "camera-intrinsics.txt")[:3, :3]
    intrinsics[:2, 2] += 0.5  # Open3D casts its rays through (x + 0.5, y + 0.5).
    errors, cosines = [], []
    for depth, extrinsics in frames_in(folder):
        hits = scene.cast_rays(
            scene.create_rays_pinhole(intrinsics, extrinsics, *depth.shape[::-1])
        )
        z, normals = 1000 * hits["t_hit"].numpy(), hits["primitive_normals"].numpy()
        errors.append(np.abs(z - depth)[depth > 0])
        both = np.isfinite(z[:, 16:] + z[:, :-16])
        cosines.append((normals[:, 16:] * normals[:, :-16]).sum(-1)[both])
    error = np.concatenate(errors)
    return [
        100 * float(np.mean(error < 20)),
        float(np.median(error[np.isfinite(error)])),
        float(np.degrees(np.arccos(np.median(np.concatenate(cosines))))),
        len(mesh.triangle.indices),
    ]


def sample(mesh_path: Path, count: int, output: Path) -> None:
    o3d.utility.random.seed(0)
    cloud = o3d.io.read_triangle_mesh(str(mesh_path)).sample_points_uniformly(count, True)
    o3d.io.write_point_cloud(str(output), cloud)


def poisson(cloud_path: Path, output: Path) -> float:
    """Returns the seconds."""
    start = time.perf_counter()
    cloud = o3d.io.read_point_cloud(str(cloud_path))
    mesh, _ = o3d.geometry.TriangleMesh.create_from_point_cloud_poisson(cloud, depth=8)
    seconds = time.perf_counter() - start
    o3d.io.write_triangle_mesh(str(output), mesh)
    return seconds


def poisson_of(rows: "np.ndarray[Any, Any]", output: Path) -> float:
    """The same on one thread, for rows of points. Normals that they lack are estimated."""
    start = time.perf_counter()
    cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(rows[:, :3]))
    if rows.shape[1] == 6:
        cloud.normals = o3d.utility.Vector3dVector(rows[:, 3:])
    else:
        cloud.estimate_normals()
        cloud.orient_normals_consistent_tangent_plane(15)
    mesh, _ = o3d.geometry.TriangleMesh.create_from_point_cloud_poisson(cloud, depth=8, n_threads=1)
    seconds = time.perf_counter() - start
    o3d.io.write_triangle_mesh(str(output), mesh)
    return seconds


def scene_of(mesh: o3d.geometry.TriangleMesh) -> o3d.t.geometry.RaycastingScene:
    scene = o3d.t.geometry.RaycastingScene()
    scene.add_triangles(o3d.t.geometry.TriangleMesh.from_legacy(mesh))
    return scene


def chamfer(target_path: Path, result_path: Path) -> float:
    meshes = [o3d.io.read_triangle_mesh(str(path)) for path in (target_path, result_path)]
    total = 0.0
    for source, other in (meshes, meshes[::-1]):
        scene = scene_of(other)
        points = np.asarray(source.sample_points_uniformly(100_000).points, np.float32)
        total += float(scene.compute_distance(points).numpy().mean())
    return total / float(np.linalg.norm(meshes[0].get_max_bound() - meshes[0].get_min_bound()))
