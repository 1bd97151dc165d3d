"""Reruns the paper's experiments, and prints diffgrid's figures beside its own, with plots."""

import io
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from harness import Bench, Figures, table

Rows = Iterator[list[object]]


def plotted(bench: Bench, program: str, inputs: list[object], variants: list[str]) -> list[Figures]:
    """Runs the paper's preset with each set of flags; plots are named after them."""

    def job(flags: str) -> list[object]:
        name = "-".join([program, *(word.lstrip("-") for word in flags.split())])
        return [*inputs, "--preset", "paper", *flags.split(), "--plot", bench.out / f"{name}.png"]

    return bench.run_each(program, map(job, variants))


def toys(bench: Bench) -> None:
    published = {
        "--vertices per-dimension": "0.882",
        "--vertices convex": "1.930",
        "--guard none": "",
        "--guard line-search": "",
        "--vertices direct": "",
        "--vertices direct --optimizer vector-adam": "",
        "--vertices direct --optimizer uniform-adam": "",
    }
    runs = plotted(bench, "toy", ["--loss", "spin", "-o", "a.npy"], list(published))
    rows = (
        [f"`{flags}`", run["loss"], figure, run["inverted"], run["seconds"]["optimize"]]
        for (flags, figure), run in zip(published.items(), runs, strict=True)
    )
    table("The spin toy", ["flags", "loss", "paper", "inverted", "s"], rows)


def uv(bench: Bench) -> None:
    inputs: list[object] = [bench.data("uv/ogre.obj", "shell.obj")[0], "-o", "a.obj"]

    def rows() -> Rows:
        for energy, published in {
            "angle": (0.0741, 0.126),
            "area": (0.0055, 0.0223),
            "equilateral": (0.0676, 0.118),
            "equiareal": (0.00174, 0.0253),
            "symmetric-dirichlet": (1.69e-4, 1.58e-4),
        }.items():
            variants = [f"--energy {energy} --vertices {kind}" for kind in ("convex", "direct")]
            convex, direct = (run["loss"] for run in plotted(bench, "uv", inputs, variants))
            newton = bench.run("uv", *inputs, "--energy", energy, "--boundary", "circle")
            figures = [newton["loss"], newton["seconds"]["total"]]
            yield [energy, convex, published[0], direct, published[1], *figures]

    header = ["energy", "convex", "paper", "direct", "paper", "default solver", "its s"]
    table("UV energies on a circle", header, rows())


def baselines(path: Path, size: int) -> list[float]:
    """PSNR of bilinear resizing, of JPEG at quality 50, and of JPEG within `size` bytes."""
    import numpy as np
    from PIL import Image

    picture = Image.open(path).convert("RGB")

    def psnr(other: Image.Image) -> float:
        error = np.mean((np.asarray(picture, float) - np.asarray(other, float)) ** 2)
        return float(10 * np.log10(255**2 / error))

    def jpeg(quality: int, subsampling: int) -> io.BytesIO:
        picture.save(file := io.BytesIO(), "JPEG", quality=quality, subsampling=subsampling)
        return file

    half = picture.resize((picture.width // 2, picture.height // 2), Image.Resampling.BILINEAR)
    fitting = next(file for q in range(100, 0, -1) if (file := jpeg(q, 0)).tell() <= size)
    restored = half.resize(picture.size, Image.Resampling.BILINEAR)
    return [psnr(restored), psnr(Image.open(jpeg(50, 2))), psnr(Image.open(fitting))]


def images(bench: Bench) -> None:
    pictures = bench.data("kodak/*.png", "picture.png")

    def rows() -> Rows:
        for flags, published in [
            ("-o a.dgi", ""),
            ("-o a.npy", ""),
            ("-o a.npy --preset fast", ""),
            ("-o a.npy --preset fast --no-gather", ""),
            ("-o a.npy --preset best", ""),
            ("-o a.npy --preset paper", "32.36"),
            ("-o a.npy --preset paper --blur 0", ""),
            ("-o a.npy --preset fast --vertices static --scale 0.6455", ""),
        ]:
            jobs: list[list[object]] = [["encode", path, *flags.split()] for path in pictures]
            jobs[0] += ["--plot", bench.out / f"image{flags[4:].replace(' ', '')}.png"]
            runs = bench.run_each("image", jobs)
            means = [mean(run[key] for run in runs) for key in ("psnr", "ms_ssim", "bytes")]
            seconds = mean(run["seconds"]["total"] for run in runs)
            yield [f"`{flags}`", means[0], published, means[1], round(means[2] / 1000), seconds]
            if flags == "-o a.dgi" and not bench.tiny:
                others = map(baselines, pictures, (run["bytes"] for run in runs))
                bilinear, half, equal = map(mean, zip(*others, strict=True))
                yield ["bilinear down and up", bilinear, "27.47"]
                yield ["JPEG, quality 50", half, "32.17"]
                yield ["JPEG, as many bytes as `.dgi`", equal]

    table("Pictures at half resolution, means", ["", "dB", "paper", "MS-SSIM", "kB", "s"], rows())


def isosurfaces(bench: Bench) -> None:
    inputs: list[object] = [bench.data("iso/block.obj", "knot.obj")[0], "-o", "a.ply"]
    inputs += ["--views", 4, "--view-size", 32] if bench.tiny else []
    resolutions = [12] if bench.tiny else [16, 32, 64, 96]
    grids = [
        f"--resolution {resolution} --vertices {vertices}"
        + " --steps 600" * (resolution in (16, 32))
        for resolution in resolutions
        for vertices in ("static", "half-cell", "convex")
    ]
    usual = f"--resolution {min(resolutions[-1], 64)}"

    variants = [*grids, f"{usual} --guard line-search", f"{usual} --blur-until 0"]
    rows = (
        [f"`{flags}`", run["chamfer"], run["hausdorff"], run["seconds"]["optimize"]]
        for flags, run in zip(variants, plotted(bench, "iso", inputs, variants), strict=True)
    )
    title = "Isosurfaces (the paper's Block at 64: Chamfer 2.67e-5, Hausdorff 1.35e-3)"
    table(title, ["flags", "Chamfer", "Hausdorff", "s"], rows)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (toys, uv, images, isosurfaces)}
    harness = Bench(__doc__, list(sections))
    for chosen in harness.sections:
        sections[chosen](harness)
    print(f"The plots are in {harness.out}")
