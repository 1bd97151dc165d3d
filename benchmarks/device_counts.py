"""Counts what the CUDA back end asks of a device, by running bench-cuda under ptxrun.

Usage: device_counts.py PTXRUN BUILD_FOLDER [SIDE]
Build the target bench-cuda first.
Launches, waits, sectors and operations are counted. Times are ptxrun's estimate for an RTX 3060.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

UNITS = {"k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
BYTES_PER_MILLISECOND = 360e6  # as in ptxrun's estimate
# The profile's first columns are 8 characters wide, and the estimate follows them.
LOCAL, FLOATS, DOUBLES, SCATTER, ESTIMATE = 6, 7, 8, 10, 11


def number(text: str) -> float:
    return float(text[:-1]) * UNITS[text[-1]] if text[-1] in UNITS else float(text)


def state_bytes(side: int, dimension: int, has_cells: bool) -> int:
    """What Optimizer stores for a float grid with convex weights."""
    # Positions, their last values and the gradient; five numbers; weights and their two moments.
    words = 3 * dimension + 5 + 3 * 2 * dimension
    # A force for each corner, and the cell's label and the vertex's slot.
    words += (2**dimension * dimension + 2) if has_cells else 0
    return int(4 * words * side**dimension)


def row(profile: str) -> str:
    title, _, *lines = profile.splitlines()
    name, repetitions = title.split(" x ")
    count = int(repetitions)
    kernels = [line.split() for line in lines if re.match(r"\s+\d", line)]
    *each, whole = [[number(word) for word in words[: ESTIMATE + 1]] for words in kernels]
    found = re.search(r"launches (\d+), .*?synchronisations (\d+).*: ([\d.]+) ms =", profile, re.S)
    assert found, profile
    launches, waits, milliseconds = (float(group) / count for group in found.groups())
    scatter = max(one[SCATTER] for one in each if one[ESTIMATE] > 0.05 * whole[ESTIMATE])
    side, dimension = map(int, name.split(", ")[1].split("^"))
    touching = state_bytes(side, dimension, "Jacobian" in name) / BYTES_PER_MILLISECOND
    ratio = f"{milliseconds / touching:.2f}" if "step" in name else ""
    return (
        f"| {name} | {launches:.1f} | {waits:.2f} | {scatter:.1f} | "
        f"{100 * whole[DOUBLES] / whole[FLOATS]:.3f}% | {whole[LOCAL] / count:.0f} | "
        f"{milliseconds:.3f} | {ratio} |"
    )


def main() -> None:
    ptxrun, build, *side = sys.argv[1:]
    program = Path(build) / "bin/bench-cuda-emulated"
    subprocess.run([ptxrun, "link", build, "bench-cuda", "-o", program], check=True)
    settings = {**os.environ, "PTXRUN_PROFILE": "1"}
    done = subprocess.run([program, *side], env=settings, stderr=subprocess.PIPE, text=True)
    if done.returncode != 0:
        sys.exit(done.stderr)
    print("| case | launches | waits | scatter | doubles | local bytes | ms | over one touch |")
    print("|---" * 8 + "|")
    for profile in done.stderr.split("ptxrun profile: ")[1:]:
        if " x " in profile.splitlines()[0]:
            print(row(profile))


if __name__ == "__main__":
    main()
