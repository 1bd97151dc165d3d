"""What moves the vertices of a grid or a mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypedDict

from numpy.typing import ArrayLike

from ._base import Array, CallOptions, Error, Report, as_array, call_for_report
from ._domains import ColoredMesh, Domain
from .energies import Energy, Function, gradient_energy

if TYPE_CHECKING:
    from typing_extensions import Unpack


class SolveOptions(CallOptions, total=False):
    """The fields of diffgrid::SolveOptions, with its defaults."""

    tolerance: float
    absolute_tolerance: float
    max_steps: int
    prevent_overlap: bool
    outline_gap: float
    barrier_width: float
    starts_near_minimum: bool


class Options(TypedDict, total=False):
    """The fields of diffgrid::Options, with those of its schedule, its Adam and its barrier."""

    steps: int
    rate: float
    vertices: Literal["convex", "per_dimension", "direct", "direct_all", "half_cell", "fixed"]
    guard: Literal["reset", "line_search", "none"]
    method: Literal["adam", "vector_adam", "uniform_adam"]
    decay: Literal["none", "linear", "cosine", "exponential"]
    warm_up: float
    hold: float
    floor: float
    beta1: float
    beta2: float
    barrier_strength: float
    barrier_threshold: float
    place_twice: bool
    whole_domain: bool
    threads: int


def _as_gradient(domain: Domain[Any], gradient: ArrayLike) -> Array:
    shape = (domain.vertex_count, domain.dimension)
    return as_array(gradient, "the gradient", domain.dtype, *shape, fortran=True)


class IncrementalSolver:
    """solve() for a sequence of similar problems, such as the frames in which a pin is dragged."""

    def __init__(
        self, domain: Domain[Any], energy: Energy | Function, **options: Unpack[SolveOptions]
    ) -> None:
        self._domain, self._options = domain, options
        self._energy = gradient_energy(energy)._with_volumes_for(domain.cell_count)
        for _, targets, _ in self._energy._soft_targets:
            as_array(targets, "soft targets", float, domain.vertex_count, domain.dimension)
        with domain._use() as core:
            for _, volumes in self._energy._target_volumes:
                if len(volumes) != domain.cell_count and len(volumes) != len(core.simplices()):
                    raise Error(
                        f"{len(volumes)} target volumes do not fit {domain.cell_count} cells"
                    )
            self._core = core.Solver(core, self._energy, options.get("threads", 0))

    def solve(self) -> Report:
        """Goes to the minimum for the present pins, and reuses what the last call built."""
        with self._domain._use(changes=True):
            return call_for_report(self._core.solve, self._evaluate, options=self._options)

    def _evaluate(self, positions: Array) -> tuple[float, Array]:
        loss, gradient = 0.0, None
        for weight, function in self._energy._functions:
            result = function(positions.copy("C"))
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise TypeError(
                    "an energy's function must return a loss and its gradient; "
                    "diffgrid.torch.solve() takes a loss alone"
                )
            own = weight * _as_gradient(self._domain, result[1])
            loss += weight * float(result[0])
            gradient = own if gradient is None else gradient + own
        assert gradient is not None
        return loss, gradient


def solve(
    domain: Domain[Any], energy: Energy | Function, **options: Unpack[SolveOptions]
) -> Report:
    """Takes a grid or a mesh to a minimum of an energy, by steps that never invert a simplex.

    The energy is a sum of `diffgrid.energies`, or a function of the positions that returns the
    loss and its gradient. Pins go exactly to their targets. After an error nothing has moved.
    """
    return IncrementalSolver(domain, energy, **options).solve()


def untangle(domain: Domain[Any], positions: ArrayLike, **options: Unpack[SolveOptions]) -> Report:
    """Gives the domain valid positions near these, which may be inverted."""
    rows = as_array(positions, "positions", float, domain.vertex_count, domain.dimension)
    with domain._use(changes=True) as core:
        return call_for_report(core.untangle, rows, options=options)


def improve(mesh: ColoredMesh, **options: Unpack[SolveOptions]) -> Report:
    """Draws the cells towards regular shapes, and never lowers the worst cell_quality()."""
    with mesh._use(changes=True) as core:
        return call_for_report(core.improve, options=options)


def cell_quality(mesh: ColoredMesh) -> Array:
    """Per cell, from 0 to 1: the mean ratio of a simplex, or else the least scaled Jacobian."""
    with mesh._use() as core:
        return core.cell_quality()


class Optimizer:
    """Steps by gradients that you compute. No gradient inverts a cell, NaN included.

    `steps` is the length of the schedule on which the rate falls; the loop is yours.
    """

    def __init__(self, domain: Domain[Any], **options: Unpack[Options]) -> None:
        self._domain = domain
        with domain._use() as core:
            self._core = core.Optimizer(core, options)

    @property
    def report(self) -> Report:
        """The steps, resets and ignored gradients so far. It knows no losses."""
        with self._domain._use():
            report: Report = self._core.report()
        return report

    def begin_step(self) -> Array:
        """The positions at which to take the gradient, in Fortran order."""
        with self._domain._use(changes=True):
            positions: Array = self._core.begin_step()
        return positions

    def end_step(self, gradient: ArrayLike, rate_factor: float | None = None) -> None:
        """Moves the vertices. A `rate_factor` replaces that of the schedule."""
        rows = _as_gradient(self._domain, gradient)
        with self._domain._use(changes=True):
            factor = self._core.scheduled_factor() if rate_factor is None else rate_factor
            self._core.end_step(rows, factor)
