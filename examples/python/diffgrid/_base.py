"""Errors, reports, and the way of arrays and long calls into C++."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
T = TypeVar("T")


class Error(ValueError):
    """Every failure of the library. The message names the cause."""


class EnergyError(Error):
    """The energy is not finite at the start, or has no lower bound."""


class ElementError(Error):
    """A failure that particular cells or vertices are to blame for; `elements` lists them all."""

    def __init__(self, message: str, elements: ArrayLike = ()) -> None:
        super().__init__(message)
        self.elements: Array = np.array(elements, np.int64)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a call. Grids and meshes are valid; `result` is what it reached, or None."""

    result: Any = None


class StopReason(str, Enum):
    """Why a call ended. Each member equals its string."""

    finished = "finished"
    converged = "converged"
    cancelled = "cancelled"
    out_of_steps = "out-of-steps"
    stalled = "stalled"
    worsened = "worsened"


class Progress(NamedTuple):
    """What a progress function gets. It returns False to cancel, and the result stays valid."""

    step: int
    steps: int
    loss: float


class Report(NamedTuple):
    """What a solver or an optimiser has done. `smallest_volume` is relative to the rest volume."""

    steps: int
    initial_loss: float
    loss: float
    resets: int
    backtracks: int
    ignored_gradients: int
    smallest_volume: float
    stop: StopReason
    evaluations: int


class CallOptions(TypedDict, total=False):
    """The options of every long call. `threads` is 0 for all processors."""

    progress: Callable[[Progress], bool | None] | None
    threads: int


def _report(*fields: Any) -> Report:
    report = Report(*fields)
    return report._replace(stop=StopReason(report.stop))


def as_array(
    values: ArrayLike, name: str, dtype: DTypeLike, *shape: int | None, fortran: bool = False
) -> Array:
    """Checks and converts an array. None in the shape is any length, and no shape any shape."""
    array = np.asarray(values)
    is_index = np.dtype(dtype).kind == "i"
    if array.dtype.kind not in ("iu" if is_index else "biuf") and array.size > 0:
        kind = "integers" if is_index else "real numbers"
        raise TypeError(f"{name} must be {kind}, not {array.dtype}")
    if shape and (
        array.ndim != len(shape)
        or any(want not in (None, have) for want, have in zip(shape, array.shape, strict=True))
    ):
        wanted = " x ".join("any" if length is None else str(length) for length in shape)
        raise Error(f"{name} must have the shape {wanted}, not {array.shape}")
    if is_index and array.size > 0 and not -(2**31) <= array.min() <= array.max() < 2**31:
        raise Error(f"{name} must be under 2^31")
    array = array.astype(dtype, order="F" if fortran else "C", copy=False)
    return array if array.flags.aligned else array.copy("K")


def long_call(
    function: Callable[..., tuple[Any, BaseException | None]],
    *arguments: object,
    options: Any,
    convert: Callable[[Any], T],
) -> T:
    """Calls function(*arguments, options), and raises what stopped it once it has ended."""
    keywords = dict(options)
    if progress := keywords.get("progress"):
        keywords["progress"] = lambda *now: progress(Progress(*now)) not in (False,)
    result, error = function(*arguments, keywords)
    if error is None:
        return convert(result)
    if not isinstance(error, KeyboardInterrupt):
        raise error
    interrupted = Interrupted()
    interrupted.result = None if result is None else convert(result)
    raise interrupted from None


def call_for_report(function: Callable[..., Any], *arguments: object, options: Any) -> Report:
    return long_call(function, *arguments, options=options, convert=Report._make)
