"""Registers two NIfTI volumes with no fold: register_volumes.py [FIXED MOVING [OUTPUT]]"""

import sys

import nibabel
import numpy as np
from nibabel.processing import resample_from_to

import diffgrid

if len(sys.argv) == 2:
    sys.exit(__doc__)
if len(sys.argv) > 2:
    fixed, moving = (nibabel.squeeze_image(nibabel.load(name)) for name in sys.argv[1:3])
else:  # waves, and the same waves bent
    x, y, z = np.mgrid[:40, :40, :40]
    fixed, moving = (
        nibabel.Nifti1Image(np.sin((x + shift) / 3) * np.sin(y / 4) + np.sin(z / 3), np.eye(4))
        for shift in (0, 2 * np.sin(np.pi * x / 39) * np.sin(y / 7))
    )

# The headers' affines align the volumes roughly. NIfTI has x first, and diffgrid has it last.
before = resample_from_to(nibabel.Nifti1Image(moving.get_fdata(), moving.affine), fixed, order=1)
size = np.multiply(fixed.shape, fixed.header.get_zooms())
target, source = (diffgrid.Sampler(v.get_fdata().T, [0, 0, 0], size) for v in (fixed, before))

grid = diffgrid.grid_on_pixels(target)
diffgrid.register_images(grid, target, source)
after = nibabel.Nifti1Image(diffgrid.warp_image(grid, source).T.astype(np.float32), fixed.affine)

for name, volume in [("before", before), ("after", after)]:
    correlation = np.corrcoef(fixed.get_fdata().ravel(), volume.get_fdata().ravel())[0, 1]
    print(f"correlation {name}: {correlation:.3f}")
print(f"folds: {len(grid.inverted_simplices())}")
nibabel.save(after, sys.argv[3] if len(sys.argv) > 3 else "registered.nii.gz")
