"""Ready energies. Add and scale them, as in `target_volume(t) + 0.05 * conformal()`.

Those of a cell's Jacobian J are means over the domain, by rest volume.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from ._base import Array, Error, as_array

Function = Callable[[Array], tuple[SupportsFloat, ArrayLike]]


@dataclass(frozen=True, eq=False)
class Energy:
    """A weighted sum of ready energies, and of functions that return a loss and its gradient."""

    _weights: Any = field(default_factory=Counter)
    _target_volumes: tuple[tuple[Any, ...], ...] = ()
    _soft_targets: tuple[tuple[Any, ...], ...] = ()
    _functions: tuple[tuple[Any, ...], ...] = ()
    __array_ufunc__ = None

    def __add__(self, other: Energy | Function) -> Energy:
        other = gradient_energy(other)
        weights = Counter(self._weights)
        weights.update(other._weights)
        return Energy(
            weights,
            self._target_volumes + other._target_volumes,
            self._soft_targets + other._soft_targets,
            self._functions + other._functions,
        )

    def __mul__(self, factor: float) -> Energy:
        if not math.isfinite(factor):
            raise Error(f"an energy's factor must be finite, not {factor}")
        lists = (self._target_volumes, self._soft_targets, self._functions)
        return Energy(
            Counter({name: float(factor) * weight for name, weight in self._weights.items()}),
            *(tuple((float(factor) * term[0], *term[1:]) for term in terms) for terms in lists),
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def _with_volumes_for(self, cell_count: int) -> Energy:
        terms = ((w, t if t.ndim else np.full(cell_count, t)) for w, t in self._target_volumes)
        return replace(self, _target_volumes=tuple(terms))


def gradient_energy(function: Energy | Function) -> Energy:
    """An energy from `function(positions)`, which returns the loss and its gradient."""
    if isinstance(function, Energy):
        return function
    if not callable(function):
        raise TypeError(f"an energy must be a ready one or a function, not {function!r}")
    return Energy(_functions=((1.0, function),))


def symmetric_dirichlet() -> Energy:
    """|J|² + |J⁻¹|²: keeps lengths, and is 2N for a rotation."""
    return Energy(Counter(symmetric_dirichlet=1))


def as_rigid_as_possible() -> Energy:
    """|J - R|², for the rotation R that is nearest to J."""
    return Energy(Counter(as_rigid_as_possible=1))


def neo_hookean(shear_modulus: float = 1, lame_lambda: float = 1) -> Energy:
    """Rubber, which keeps its volume as `lame_lambda` grows."""
    return Energy(Counter({"shear_modulus": shear_modulus, "lame_lambda": lame_lambda}))


def conformal() -> Energy:
    """|J|² / det J^(2/N) - N: keeps angles, at any size."""
    return Energy(Counter(conformal=1))


def mesh_motion() -> Energy:
    """For moving a simulation mesh with its pins. Small cells are stiff, so thin layers survive."""
    return Energy(Counter(mesh_motion=1))


def target_volume(target: ArrayLike) -> Energy:
    """ln²(det J / target), for a number or one per cell. Add a little of an energy of shape."""
    values = as_array(target, "target volumes", float)
    if not np.all(np.isfinite(values) & (values > 0)):
        raise Error("target volumes must be positive and finite")
    return Energy(_target_volumes=((1.0, values.flatten() if values.ndim else values.copy()),))


def soft_targets(targets: ArrayLike, weights: ArrayLike | None = None) -> Energy:
    """The sum of weights[v] |x[v] - targets[v]|² over the vertices, or with no weights the mean."""
    rows = as_array(targets, "targets", float, None, None).copy()
    if weights is None:
        weights = np.ones(len(rows)) / len(rows)
    return Energy(_soft_targets=((1.0, rows, as_array(weights, "weights", float, len(rows)) + 0),))
