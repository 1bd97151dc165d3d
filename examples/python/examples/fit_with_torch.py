"""Fits a grid and its values to a picture under a PyTorch loss: fit_with_torch.py [PICTURE.npy]"""

import sys

import numpy as np
import torch
from torch.nn.functional import grid_sample, interpolate

import diffgrid.torch

if len(sys.argv) > 1:
    array = np.atleast_3d(np.load(sys.argv[1])).astype(np.float32)
else:  # a disc with a soft edge
    array = np.tanh((40 - np.hypot(*np.mgrid[-64:64, -64:64])) / 2, dtype=np.float32)[..., None]
picture = torch.from_numpy(array / np.ptp(array)).permute(2, 0, 1)[None]

side, steps = 16, 600
for vertices in ("fixed", "convex"):
    grid = diffgrid.DifferentialGrid((side, side))
    values = interpolate(
        picture, (side, side), mode="bilinear", align_corners=True
    ).requires_grad_()
    grid_optimizer = diffgrid.torch.Optimizer(grid, steps=steps, vertices=vertices)
    value_optimizer = torch.optim.Adam([values], lr=0.003)
    for _ in range(steps):
        grid_optimizer.zero_grad()
        value_optimizer.zero_grad()
        # Each cell has 6 x 6 points, at which its own values must match the picture.
        both = torch.cat([grid_optimizer.positions().T.reshape(1, 2, side, side), values], 1)
        dense = interpolate(both, (6 * side,) * 2, mode="bilinear", align_corners=True)
        seen = grid_sample(picture, dense[:, :2].permute(0, 2, 3, 1), "bilinear", "border", True)
        loss = (dense[:, 2:] - seen).square().mean()
        loss.backward()
        grid_optimizer.step()
        value_optimizer.step()
    print(f"{vertices} grid: loss {loss.item():.2e}, {len(grid.inverted_simplices())} inverted")
np.savez("fitted.npz", positions=grid.positions, values=values.detach().numpy())
