import numpy as np
import pytest

import diffgrid


def test_registration_undoes_a_known_warp(dimension):
    *others, x = np.indices((20,) * (dimension - 1) + (28,))
    pattern = np.prod([np.sin(axis / 2) for axis in others], axis=0)
    shift = 1.5 * np.sin(np.pi * x / 27)
    fixed, moving = pattern + np.sin((x + shift) / 2), pattern + np.sin(x / 2)
    grid = diffgrid.grid_on_pixels(fixed)
    diffgrid.register_images(grid, fixed, 40 * moving + 7)
    assert np.abs(grid.positions[:, 0] - (x + shift).ravel()).mean() < 0.2
    assert np.abs(diffgrid.warp_image(grid, moving) - fixed).mean() < 0.06
    labels = np.where(x < 13, 3, 200).astype(np.uint8)
    warped = diffgrid.warp_image(grid, labels, labels=True, inverse=True)
    assert warped.dtype == np.uint8 and set(warped.flat) == {3, 200}
    assert (warped == 3).sum() > (labels == 3).sum()
    with pytest.raises(diffgrid.Error, match="finite"):
        diffgrid.register_images(grid, fixed, moving * np.nan)


def test_a_picture_comes_back_at_its_psnr():
    y, x = np.mgrid[:40, :56]
    picture = np.stack([4 * x, 6 * y, 200 * (x > y)], -1).astype(np.uint8)
    data = diffgrid.image.encode(picture, psnr=35)
    back = diffgrid.image.decode(data)
    assert back.dtype == np.uint8 and np.square(back - 1.0 * picture).mean() <= 255**2 / 10**3.5
    assert diffgrid.image.decode(data, 20, 10).shape == (10, 20, 3)
    with pytest.raises(diffgrid.Error, match="cut short"):
        diffgrid.image.decode(data[:-1])


def test_a_field_its_points_and_its_atlas():
    z, y, x = np.mgrid[:14, :16, :20]
    center = np.array([10, 7.5, 6.5])
    ball = diffgrid.isosurface.mesh_field(np.hypot(np.hypot(x - 10, y - 7.5), z - 6.5), 5)
    assert np.allclose(np.linalg.norm(ball.vertices - center, axis=1), 5, atol=0.15)
    assert len(ball.vertices) - len(ball.faces) / 2 == 2

    cloud = diffgrid.isosurface.reconstruct_points(ball.vertices, colors=ball.vertices / 20)
    assert np.allclose(np.linalg.norm(cloud.vertices - center, axis=1), 5, atol=0.25)
    assert np.allclose(cloud.colors, cloud.vertices / 20, atol=0.06)

    atlas = diffgrid.uv.parameterize(ball.vertices, ball.faces, texture_size=256)
    corners = atlas.uv[atlas.faces]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).min() > 0
    assert atlas.uv.min() >= 0 and atlas.uv.max() <= 1 and atlas.energy < 4.1


def test_a_depth_view_of_a_slope():
    x = (np.arange(48) - 23.5) / 50
    depth = np.broadcast_to(2000 / (1 - 0.5 * x), (36, 48))
    view = diffgrid.isosurface.View(depth, 50, 50, 23.5, 17.5, np.eye(3), [0, 0, 1], 1000)
    vertices = diffgrid.isosurface.reconstruct([view], surface="seen", resolution=16).vertices
    assert np.median(np.abs(vertices[:, 2] - 1 - 0.5 * vertices[:, 0])) < 0.005
