import numpy as np
import pytest

import diffgrid


def lattice_cells(side, dimension):
    """Quads or hexahedra in VTK's order."""
    numbers = np.arange(side**dimension).reshape((side,) * dimension)
    square = np.array([0, 1, side + 1, side])
    corners = square if dimension == 2 else np.r_[square, square + side * side]
    return numbers[(slice(-1),) * dimension].reshape(-1, 1) + corners


@pytest.fixture(params=[2, 3], ids=["2D", "3D"])
def dimension(request):
    return request.param


@pytest.fixture
def grid(dimension):
    return diffgrid.DifferentialGrid((7,) * dimension)


@pytest.fixture
def mesh(grid):
    return diffgrid.ColoredMesh(grid.positions, lattice_cells(7, grid.dimension))


@pytest.fixture(params=["grid", "mesh"])
def domain(request, grid, mesh):
    return grid if request.param == "grid" else mesh


@pytest.fixture
def goal(domain):
    """A smooth deformation that leaves the boundary alone."""
    rest = domain.rest_positions
    return rest + 0.15 * np.prod(1 - rest**2, axis=1, keepdims=True)


@pytest.fixture
def volumes():
    """Of each simplex, without the library."""

    def signed(domain):
        corners = domain.positions.astype(float)[domain.simplices]
        return np.linalg.det(corners[:, 1:] - corners[:, :1])

    return signed
