"""JPEG, WebP and resizing by Pillow, and a plot of rate against distortion."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

Point = tuple[int, float]  # bytes, and PSNR in dB
Curves = Mapping[str, Sequence[Point]]


def psnr(a: Image.Image, b: Image.Image) -> float:
    error = np.mean((np.asarray(a, float) - np.asarray(b, float)) ** 2)
    return float(10 * np.log10(255**2 / error))


def coded(picture: Image.Image, codec: str, **options: int) -> Point:
    picture.save(file := io.BytesIO(), codec, **options)
    return file.tell(), psnr(picture, Image.open(file).convert("RGB"))


def curves(path: Path) -> Curves:
    """JPEG takes the better of full and halved chroma at each size; lossy WebP always halves it."""
    picture = Image.open(path).convert("RGB")
    qualities = [*range(2, 90, 4), *range(90, 101)]
    jpeg = [
        coded(picture, "JPEG", quality=quality, subsampling=chroma, optimize=True)
        for quality in qualities
        for chroma in (0, 2)
    ]
    webp = [coded(picture, "WebP", quality=quality, method=6) for quality in qualities]
    return {"JPEG": best_of(jpeg), "WebP": best_of(webp)}


def lossless_bytes(path: Path) -> int:
    Image.open(path).convert("RGB").save(file := io.BytesIO(), "WebP", lossless=True, method=6)
    return file.tell()


def best_of(points: Sequence[Point]) -> list[Point]:
    """Those that no smaller file beats."""
    kept: list[Point] = []
    for point in sorted(points):
        if not kept or point[1] > kept[-1][1]:
            kept.append(point)
    return kept


def psnr_at(size: int, curve: Sequence[Point]) -> float:
    """Between a codec's settings it is interpolated, and beyond them it is the nearest one's."""
    sizes, decibels = zip(*curve, strict=True)
    return float(np.interp(np.log(size), np.log(sizes), decibels))


def paper_baselines(path: Path) -> list[float]:
    """PSNR of bilinear resizing to half and back, and of JPEG at quality 50."""
    picture = Image.open(path).convert("RGB")
    half = picture.resize((picture.width // 2, picture.height // 2), Image.Resampling.BILINEAR)
    restored = half.resize(picture.size, Image.Resampling.BILINEAR)
    return [psnr(picture, restored), coded(picture, "JPEG", quality=50, subsampling=2)[1]]


def plot(pictures: Mapping[str, Curves], output: Path) -> None:
    figure = Figure(figsize=(4.5 * len(pictures), 4), layout="constrained")
    for place, (name, codecs) in enumerate(pictures.items(), 1):
        axes = figure.add_subplot(1, len(pictures), place)
        for codec, curve in codecs.items():
            axes.plot(
                [size / 1000 for size, _ in curve], [db for _, db in curve], ".-", label=codec
            )
        axes.set(title=name, xscale="log", xlabel="file size, kB", ylabel="PSNR, dB")
        axes.grid(which="both", alpha=0.3)
        axes.legend()
    figure.savefig(output)
