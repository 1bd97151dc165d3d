"""xatlas with its defaults, and the figures of any atlas."""

import time
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Faces: TypeAlias = NDArray[np.int64]


def read_obj(path: Path) -> tuple[Array, Faces, Array, Faces]:
    """Vertices, triangles, UVs and UV triangles of a file that diffgrid-uv wrote."""
    rows = [line.split() for line in path.read_text(errors="replace").splitlines() if line]
    polygons = [[word.split("/")[:2] for word in row[1:]] for row in rows if row[0] == "f"]
    fans = [[p[0], p[k - 1], p[k]] for p in polygons for k in range(2, len(p))]
    corners = np.array(fans, np.int64) - 1
    vertices = np.array([row[1:4] for row in rows if row[0] == "v"], float)
    uv = np.array([row[1:3] for row in rows if row[0] == "vt"], float)
    return vertices, corners[..., 0], uv, corners[..., 1]


def is_open(faces: Faces) -> NDArray[np.bool_]:
    ends = np.sort(np.stack([faces, np.roll(faces, -1, 1)], -1).reshape(-1, 2))
    _, edge, count = np.unique(ends @ [ends.max() + 1, 1], return_inverse=True, return_counts=True)
    return np.asarray(count[edge] == 1).reshape(-1, 3)


def figures(vertices: Array, faces: Faces, uv: Array, uv_faces: Faces) -> dict[str, float]:
    """The symmetric Dirichlet energy, the seams' length over the root of the area, and the fill."""
    sides = np.roll(vertices[faces], -1, 1) - vertices[faces]
    flat = np.roll(uv[uv_faces], -1, 1) - uv[uv_faces]
    area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    flat_area = np.abs(flat[:, 0, 0] * flat[:, 1, 1] - flat[:, 0, 1] * flat[:, 1, 0]) / 2
    welded = np.unique(vertices, axis=0, return_inverse=True)[1].ravel()[faces]
    seam = np.linalg.norm(sides, axis=2)[is_open(uv_faces) & ~is_open(welded)].sum() / 2
    sound = (area > 1e-12 * area.mean()) & (flat_area > 0)
    facing = -(np.roll(sides, 1, 1) * np.roll(sides, -1, 1)).sum(2)
    forward = (facing * (flat**2).sum(2)).sum(1)[sound] / (4 * area[sound])
    backward = forward * (area[sound] / flat_area[sound]) ** 2
    return {
        "energy": 2 * np.sqrt(forward.sum() * backward.sum()) / area[sound].sum(),
        "seam": seam / np.sqrt(area.sum()),
        "fill": flat_area.sum(),
    }


def unwrap(path: Path) -> dict[str, float]:
    """The CPU time is of the unwrapping alone. The texture is not square, and is judged so."""
    import xatlas

    vertices, faces, *_ = read_obj(path)
    start = time.process_time()
    atlas = xatlas.Atlas()
    atlas.add_mesh(vertices.astype(np.float32), faces.astype(np.uint32))
    atlas.generate()
    seconds = time.process_time() - start
    _, uv_faces, uv = atlas[0]
    result = figures(vertices, faces, uv * [atlas.width, atlas.height], uv_faces.astype(np.int64))
    return {**result, "fill": result["fill"] / (atlas.width * atlas.height), "seconds": seconds}
