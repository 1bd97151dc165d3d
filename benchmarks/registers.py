"""Lists the registers and spills of each kernel of bench-cuda on sm_86, and fails if any spills.

Usage: registers.py NVCC EIGEN_FOLDER
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# What is left of a kernel's name is the library's own part of it.
NOISE = re.compile(r"\w+::|void |run_\w+<|fold_items<\w+, |(OneLane|InRows)<float, |\(.*")


def main() -> int:
    command = [sys.argv[1], "-std=c++20", "--expt-relaxed-constexpr", "-w", "-cubin", "-Xptxas=-v"]
    command += ["-arch=sm_86"]
    command += [f"-I{folder}" for folder in (ROOT / "include", ROOT / "cuda/include", sys.argv[2])]
    command += [str(ROOT / "benchmarks/cuda.cu"), "-o", os.devnull]
    log = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    log = subprocess.check_output(["c++filt"], input=log, text=True)
    rows = set()
    for entry in log.split("Compiling entry function '")[1:]:
        usage = re.search(r"(\d+) bytes spill stores.*?Used (\d+) registers", entry, re.S)
        if usage:
            name = NOISE.sub("", entry.splitlines()[0])
            rows.add((name[:80], int(usage[2]), int(usage[1])))
    print("| kernel | registers | bytes spilled |\n|---|---|---|")
    for row in sorted(rows):
        print("| " + " | ".join(map(str, row)) + " |")
    return 0 if rows and not any(row[2] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
