import numpy as np
import pytest
import torch

import diffgrid


@pytest.mark.parametrize("whole_domain", [False, True])
def test_a_training_loop_moves_the_vertices_beside_other_parameters(domain, goal, whole_domain):
    optimizer = diffgrid.torch.Optimizer(domain, steps=400, whole_domain=whole_domain)
    offset = torch.ones(1, requires_grad=True)
    others = torch.optim.SGD([offset], lr=0.1)
    for _ in range(400):
        optimizer.zero_grad()
        others.zero_grad()
        (optimizer.positions() - torch.from_numpy(goal) + offset).square().mean().backward()
        optimizer.step()
        others.step()
    assert np.abs(domain.positions - goal).max() < 0.04 and abs(offset.item()) < 0.01
    with pytest.raises(diffgrid.Error, match="backward"):
        optimizer.step()


def test_a_pin_set_between_steps_holds(grid):
    optimizer = diffgrid.torch.Optimizer(grid, vertices="direct_all")
    optimizer.positions()
    grid.pin(grid.vertex_count // 2)
    optimizer.positions().sum().backward()
    optimizer.step()
    assert not grid.positions[grid.vertex_count // 2].any() and grid.positions.sum() < -0.1


def test_solve_takes_a_torch_loss(domain, goal):
    diffgrid.torch.solve(domain, lambda x: (x - torch.from_numpy(goal)).square().sum())
    assert np.allclose(domain.positions, goal, atol=5e-3)


def test_marching_tetrahedra_passes_gradcheck():
    grid = diffgrid.DifferentialGrid((4, 3, 3))
    positions = torch.tensor(grid.positions, dtype=torch.float64, requires_grad=True)
    values = torch.from_numpy(np.random.default_rng(0).normal(size=36))
    values[17] = -1e-3  # a crossing next to a vertex

    def vertices(*inputs):
        return diffgrid.torch.marching_tetrahedra(grid, *inputs)[0]

    assert torch.autograd.gradcheck(vertices, (positions, values.requires_grad_()))
    plane = vertices(positions.float(), positions[:, 2].float() - 0.25)
    assert plane.dtype == torch.float32 and (plane[:, 2] == 0.25).all()
    vertices(positions, values.abs()).sum().backward()
    assert not values.grad.any()
    with pytest.raises(diffgrid.Error, match="36 values"):
        vertices(positions, values[1:])
