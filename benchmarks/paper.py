"""Reruns the paper's experiments, and prints diffgrid's figures beside its own, with plots."""

from collections.abc import Iterator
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
    losses = ["spin", "xy", "x"]
    runs = bench.run_each("toy", [["--loss", loss, "-o", "a.npy"] for loss in losses])
    rows = ([loss, run["loss"], run["inverted"]] for loss, run in zip(losses, runs, strict=True))
    table("The toys with the defaults", ["toy", "loss", "inverted"], rows)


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


def images(bench: Bench) -> None:
    pictures = bench.data("kodak/*.png", "picture.png")

    def rows() -> Rows:
        for flags, published in [
            ("-o a.dgi", ""),
            ("-o a.dgi --bytes 240000", ""),
            ("-o a.npy", ""),
            ("-o a.npy --scale 0.15", ""),
            ("-o a.npy --fit continuous", ""),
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
            if "between_psnr" in runs[0]:
                yield ["the same, between the pixels", mean(run["between_psnr"] for run in runs)]
        if not bench.tiny:
            from peer_codecs import paper_baselines

            bilinear, jpeg = map(mean, zip(*map(paper_baselines, pictures), strict=True))
            yield ["bilinear down and up", bilinear, "27.47"]
            yield ["JPEG, quality 50", jpeg, "32.17"]

    table("Pictures at half resolution, means", ["", "dB", "paper", "MS-SSIM", "kB", "s"], rows())


def rates(bench: Bench) -> None:
    if bench.tiny:
        return
    import peer_codecs as peer

    pictures = [*bench.data("kodak/kodim19.png", None), *bench.data("kodak/kodim23.png", None)]
    sizes = [15_000, 30_000, 60_000, 120_000, 240_000]
    curves: dict[str, peer.Curves] = {}
    pictures.append(bench.sample("picture.png"))
    for path in pictures:
        runs = bench.run_each(
            "image", [["encode", path, "-o", "a.dgi", "--bytes", n] for n in sizes]
        )
        ours = [(run["bytes"], run["psnr"]) for run in runs]
        curves[path.stem] = {"diffgrid": ours, **peer.curves(path)}
    peer.plot(curves, bench.out / "rates.png")
    rows = (
        [name, codec, *(peer.psnr_at(size, curve) for size in sizes)]
        for name, codecs in curves.items()
        for codec, curve in codecs.items()
    )
    table("PSNR by file size", ["picture", "", *(f"{size // 1000} kB" for size in sizes)], rows)
    lossless = ([path.stem, peer.lossless_bytes(path) / 1000] for path in pictures)
    table("Lossless WebP", ["picture", "kB"], lossless)


def isosurfaces(bench: Bench) -> None:
    inputs: list[object] = [bench.data("iso/block.obj", "knot.obj")[0], "-o", "a.ply"]
    inputs += ["--views", 4, "--view-size", 32] if bench.tiny else []
    resolutions = [12] if bench.tiny else [16, 32, 64]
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
    runs = bench.run_each("iso", [[*inputs, "--resolution", each] for each in resolutions])
    rows = ([each, run["chamfer"]] for each, run in zip(resolutions, runs, strict=True))
    table("The same with the default preset", ["resolution", "Chamfer"], rows)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (toys, uv, images, rates, isosurfaces)}
    harness = Bench(__doc__, list(sections))
    for chosen in harness.sections:
        sections[chosen](harness)
    print(f"The plots are in {harness.out}")
