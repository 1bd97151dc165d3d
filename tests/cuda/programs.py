"""Runs each program on both back ends, and compares what they report.

Usage: programs.py BUILD_FOLDER [PTXRUN]
With the translator, it first links copies of the programs that need no GPU.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

BUILD = Path(sys.argv[1])
PTXRUN = sys.argv[2] if len(sys.argv) > 2 else None
CHECKED = {**os.environ, "PTXRUN_CHECK": "1", "PTXRUN_SHUFFLE": "1"}

# A command, and the figures that must agree to within a fraction.
CASES = [
    ("toy --loss xy --size 9x8x7 --steps 40 -o a.npy", {"loss": 1e-4, "inverted": 0}),
    ("toy --loss spin --size 16x16 --steps 100 -o a.npy", {"loss": 0.05, "inverted": 0}),
    ("image encode picture.png --steps 40 -o a.dgi", {"psnr": 0.01, "bytes": 0.03, "inverted": 0}),
    ("uv shell.obj -o a.obj", {"loss": 1e-3, "fill": 0.03, "flipped": 0, "overlaps": 0}),
    ("uv shell.obj --preset paper --steps 60 -o a.obj", {"loss": 1e-3, "flipped": 0}),
    (
        "iso knot.obj --views 12 --view-size 96 --resolution 16 --steps 40 -o a.obj",
        {"chamfer": 0.05, "inverted": 0},
    ),
]


def on_device(name):
    program = BUILD / "bin" / f"diffgrid-{name}"
    if PTXRUN is None:
        return program
    emulated = program.with_name(f"{program.name}-emulated")
    subprocess.run([PTXRUN, "link", BUILD, program.name, "-o", emulated], check=True)
    return emulated


def report(program, arguments, backend, folder):
    command = [program, *arguments, "--backend", backend, "--report", "report.json"]
    done = subprocess.run(command, cwd=folder, env=CHECKED, capture_output=True, text=True)
    if "no CUDA" in done.stderr and PTXRUN is None:
        sys.exit(77)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "report.json").read_text())


def main(folder):
    subprocess.run([BUILD / "bin/diffgrid-samples", folder, "--detail", "0.1"], check=True)
    programs = {name: on_device(name) for name in ["toy", "image", "uv", "iso"]}
    for line, tolerances in CASES:
        name, *arguments = line.split()
        expected = report(BUILD / "bin" / f"diffgrid-{name}", arguments, "cpu", folder)
        found = report(programs[name], arguments, "cuda", folder)
        for key, tolerance in tolerances.items():
            print(f"{line}: {key} is {found[key]} on the device and {expected[key]} on the CPU")
            assert abs(found[key] - expected[key]) <= tolerance * abs(expected[key])


with tempfile.TemporaryDirectory() as scratch:
    main(Path(scratch))
