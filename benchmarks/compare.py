"""Times diffgrid beside its peers and beside itself, and prints Markdown tables."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

from deform import deform
from harness import Bench, Figures, apart, table
from meshes import meshes, motion
from newton import newton
from python_step import python
from speed import compiling, factorization, speed
from surfaces import surfaces
from warps import cartograms, registration

Rows = Iterator[list[object]]


def torch_step(shape: tuple[int, ...], threads: int, compiled: bool) -> float:
    from peer_torch import step_seconds

    return step_seconds(shape, threads, compiled)


def torch_image(picture: Path) -> tuple[float, float]:
    from peer_torch import fit_image

    return fit_image(picture, 100)


def slim(mesh: Path, energy: float) -> tuple[float, int, float]:
    from peer_slim import seconds_to_reach

    return seconds_to_reach(mesh, energy)


def kernels(bench: Bench, pattern: str, program: str = "bench-kernels") -> dict[str, Figures]:
    """The quickest of several interleaved runs of each benchmark, with ms per step added."""
    flags = [
        f"--benchmark_filter={'tiny' if bench.tiny else pattern}",
        f"--benchmark_min_time={0.001 if bench.tiny else 0.05}",
        f"--benchmark_repetitions={2 if bench.tiny else 8}",
        "--benchmark_enable_random_interleaving=true",
        "--benchmark_format=json",
    ]
    runs = json.loads(subprocess.check_output([bench.bin / program, *flags]))["benchmarks"]
    runs = sorted((run for run in runs if run["run_type"] == "iteration"), key=lambda r: r["steps"])
    return {run["name"].rsplit("/", 1)[0]: {**run, "ms": 1000 / run["steps"]} for run in runs}


def steps(bench: Bench) -> None:
    native = kernels(bench, "step/(384|64)")
    portable = kernels(bench, "step/(384|64)", "bench-kernels-portable")

    def rows() -> Rows:
        for name in sorted(name for name in portable if name.startswith("step/")):
            size, threads = name.removeprefix("step/").split("_")
            ours = native[name]["ms"]
            gain = native.get(f"step/{size}_1", native[name])["ms"] / ours
            row = [size, threads, ours, gain, portable[name]["ms"]]
            for compiled in () if bench.tiny else (False, True):
                shape = tuple(map(int, size.split("x")))
                theirs = 1000 * apart(torch_step, shape, int(threads), compiled)
                row += [theirs, theirs / ours]
            yield row

    header = ["grid", "threads", "ms", "gain from threads", "without `-march=native`"]
    table("One step", [*header, "eager PyTorch", "ratio", "`torch.compile`", "ratio"], rows())


def image(bench: Bench) -> None:
    picture = bench.data("kodak/kodim19.png", "picture.png")[0]
    goal, theirs = (10.0, 1.0) if bench.tiny else apart(torch_image, picture)

    def rows() -> Rows:
        for start, extra in [("gathered", []), ("uniform, as the peer's", ["--no-gather"])]:
            count = 10
            flags = ["encode", picture, "-o", "a.npy", *extra, "--threads", 2, "--steps"]
            while (ours := bench.run("image", *flags, count))["psnr"] < goal:
                count += 5
            seconds = ours["seconds"]["optimize"]
            yield [start, ours["psnr"], seconds, goal, theirs, theirs / seconds]

    header = ["start", "dB", "s", "PyTorch, dB", "s", "ratio"]
    table(f"Fitting {picture.stem} to equal PSNR, on two threads", header, rows())


def uv(bench: Bench) -> None:
    def rows() -> Rows:
        for name in ["ogre.obj", "face.obj", "camelhead.off"]:
            mesh = bench.data(f"uv/{name}", "shell.obj")[0]
            ours = bench.run("uv", mesh, "-o", "a.obj", "--seams", "needed")
            row = [mesh.stem, ours["loss"], ours["seconds"]["total"]]
            if not bench.tiny:
                seconds, iterations, energy = apart(slim, mesh, 1.01 * ours["loss"])
                row += [energy, iterations, seconds, seconds / ours["seconds"]["total"]]
            yield row

    header = ["mesh", "energy", "s", "SLIM's energy", "iterations", "s", "ratio"]
    table("A whole diffgrid-uv run, uncut, beside SLIM to within 1%", header, rows())


def xatlas_beside(result: Path) -> tuple[Figures, Figures]:
    from peer_xatlas import figures, read_obj, unwrap

    return figures(*read_obj(result)), unwrap(result)


def atlas(bench: Bench) -> None:
    names = ["uv/atlas_spot.obj", "uv/atlas_bob.obj", "iso/fandisk.obj", "iso/block.obj"]
    names += ["iso/spider.ply", "models/*.obj", "cad/*.*"]

    def rows() -> Rows:
        for mesh in dict.fromkeys(path for name in names for path in bench.data(name, "knot.obj")):
            result = bench.out / f"{mesh.stem}-atlas.obj"
            report = bench.run("uv", mesh, "-o", result, "--padding", 1)
            row: list[object] = [mesh.stem, report["charts"]]
            if not bench.tiny:
                ours, theirs = apart(xatlas_beside, result)
                ours["seconds"] = report["cpu_seconds"]
                row += [f"{ours[key]:.3f} / {theirs[key]:.3f}" for key in theirs]
            yield row

    table(
        "Whole models: diffgrid / xatlas",
        ["model", "charts", "energy", "seam", "fill", "CPU s"],
        rows(),
    )


def textures(bench: Bench) -> None:
    small = ["--texture-size", 256, "--padding", 2]
    variants: list[list[object]] = [[*small, "--energy", "texture"], [*small], []]

    def rows() -> Rows:
        for model in bench.data("textured/*.obj", "vase.obj"):
            row: list[object] = [model.stem]
            for flags in variants[:1] if bench.tiny else variants:
                run = bench.run("uv", model, "-o", "a.obj", *flags)
                size, seconds = run["settings"]["texture_size"], run["seconds"]["total"]
                row.append(f"{run['psnr']:.1f} dB at {size}², {seconds:.1f} s")
            yield row

    table("Baked textures", ["model", "`--energy texture`", "default energy", "defaults"], rows())


def assets(bench: Bench) -> None:
    def rows() -> Rows:
        for model in bench.data("scenes/*.glb", None):
            run = bench.run("uv", model, "-o", result := bench.out / "asset.glb")
            sizes = [path.stat().st_size / 1e6 for path in (model, result)]
            figures = [run.get(key, "") for key in ("faces", "fill", "worst_psnr")]
            yield [model.stem, *figures, *sizes, run["seconds"]["total"]]

    header = ["model", "faces", "fill", "worst PSNR", "MB in", "MB out", "s"]
    table("Scenes", header, rows())


def scans(bench: Bench) -> None:
    # Open3D's memory would count towards the peak of every program that was started after it.
    if not bench.tiny:
        apart(scans_beside_open3d, bench)


def scans_beside_open3d(bench: Bench) -> None:
    import peer_open3d as peer

    ours, theirs = bench.out / "ours.ply", bench.out / "theirs.ply"
    for folder in bench.data("scans/kitchen", None):
        others = folder.with_name("kitchen-other-frames")
        seconds = bench.run("iso", folder, "-o", ours)["seconds"]["total"]
        their_seconds = peer.fuse(folder, 0.02, theirs)
        table(
            "A kitchen from a Kinect, scored on other frames",
            ["", "within 2 cm, %", "median, mm", "roughness, °", "faces", "s"],
            [
                ["diffgrid", *peer.explains(ours, others), seconds],
                ["TSDF fusion, 2 cm", *peer.explains(theirs, others), their_seconds],
            ],
        )
    mesh, cloud = bench.data("iso/fandisk.obj", "knot.obj")[0], bench.out / "cloud.ply"
    peer.sample(mesh, 200_000, cloud)
    seconds = bench.run("iso", cloud, "-o", ours)["seconds"]["total"]
    their_seconds = peer.poisson(cloud, theirs)
    table(
        f"{mesh.stem} from 200,000 points with normals",
        ["", "Chamfer", "s"],
        [
            ["diffgrid", peer.chamfer(mesh, ours), seconds],
            ["screened Poisson, depth 8", peer.chamfer(mesh, theirs), their_seconds],
        ],
    )


def isosurfaces(bench: Bench) -> None:
    def rows() -> Rows:
        for mesh in [] if bench.tiny else bench.data("iso/*.*", "knot.obj"):
            run = bench.run("iso", mesh, "-o", "a.ply")
            figures = [run[key] for key in ("chamfer", "hausdorff", "genus")]
            yield [mesh.stem, *figures, run["seconds"]["total"], run["megabytes"]]

    table("Surfaces from clean views", ["mesh", "Chamfer", "Hausdorff", "genus", "s", "MB"], rows())


def scaling(bench: Bench) -> None:
    found = kernels(bench, "384x256_1|64x64x64_1|1214|2500|decode/768")
    rows = (
        [f"`{name}`", run["ms"], run.get("bytes_per_vertex", "")]
        for name, run in sorted(found.items())
    )
    table("Larger grids, a plain copy, and decoding", ["work", "ms", "bytes a vertex"], rows)

    def growth() -> Rows:
        for program, name, detail, flags in [
            ("image", "picture.png", 1.0, ["encode", "--steps", "40", "-o", "a.npy"]),
            ("uv", "shell.obj", 2.4, ["-o", "a.obj", "--seams", "needed"]),
        ]:
            small, large = (
                bench.run(program, *flags, bench.sample(name, detail * factor))
                for factor in (1, 10**0.5)
            )
            times = [run["seconds"]["optimize"] for run in (small, large)]
            sizes = [run["megabytes"] for run in (small, large)]
            yield [program, *times, times[1] / times[0], *sizes, sizes[1] / sizes[0]]

    header = ["program", "s", "s at 10×", "ratio", "MB", "MB at 10×", "ratio"]
    table("Ten times the pixels (from 0.4 million) or faces (from 0.1 million)", header, growth())


if __name__ == "__main__":
    parts = (
        steps,
        deform,
        meshes,
        motion,
        registration,
        cartograms,
        speed,
        compiling,
        newton,
        factorization,
        python,
        image,
        uv,
        atlas,
        textures,
        assets,
        scans,
        surfaces,
        isosurfaces,
        scaling,
    )
    sections = {section.__name__: section for section in parts}
    harness = Bench(__doc__, list(sections))
    for chosen in harness.sections:
        sections[chosen](harness)
