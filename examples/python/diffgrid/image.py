"""Pictures as small deformed grids of colours, in the .dgi format."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import Array, CallOptions, Error, as_array, long_call

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Encoding(CallOptions, total=False):
    """Fields of diffgrid::image::Encoding and its settings. Give one of quality, psnr and bytes."""

    preset: Literal["standard", "fast", "best", "paper"]
    scale: float
    fit: Literal["pixels", "continuous", "labels"]
    quality: float
    psnr: float
    bytes: int
    keeps_hidden_colors: bool
    missing: float
    peak: float


def encode(picture: ArrayLike, **encoding: Unpack[Encoding]) -> bytes:
    """The .dgi file of a picture, which is height x width and perhaps x channels.

    In uint8 and uint16, a second or fourth channel is opacity. Other types are stored as float32.
    """
    array = np.asarray(picture)
    if array.ndim not in (2, 3):
        raise Error(f"a picture needs 2 or 3 axes, not the shape {array.shape}")
    bits = {"uint8": 8, "uint16": 16}.get(array.dtype.name, 32)
    values = as_array(np.atleast_3d(array), "a picture", np.float32)
    if bits != 32:
        values /= 2**bits - 1
    return long_call(_core.encode, values, bits, options=encoding, convert=bytes)


def decode(
    data: bytes, width: int | None = None, height: int | None = None, *, threads: int = 0
) -> Array:
    """The picture of a .dgi file, at its own size or another. One channel gives two axes."""

    def convert(parts: Any) -> Array:
        values, rows, columns, bits = parts
        if bits != 32:
            values = (values * (2**bits - 1)).round().astype(f"uint{bits}")
        picture: Array = values.reshape(rows, columns, -1)
        return picture[..., 0] if picture.shape[2] == 1 else picture

    options = {"width": width, "height": height, "threads": threads}
    return long_call(_core.decode, bytes(memoryview(data)), options=options, convert=convert)
