"""Lists the registers and spills of each kernel of the float grid step, and fails if any spills.

Usage: registers.py NVCC EIGEN_FOLDER
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
KERNEL = re.compile(r"\d([A-Z][A-Za-z]+)INS\w{0,4}12GridTopologyILi(\d)Ef")


def main() -> int:
    command = [sys.argv[1], "-std=c++20", "--expt-relaxed-constexpr", "-w", "-cubin", "-Xptxas=-v"]
    command += [f"-I{folder}" for folder in (ROOT / "include", ROOT / "cuda/include", sys.argv[2])]
    command += [str(ROOT / "benchmarks/cuda.cu"), "-o", os.devnull]
    log = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    rows = set()
    for entry in log.split("Compiling entry function")[1:]:
        kernel = KERNEL.search(entry)
        usage = re.search(r"(\d+) bytes spill stores.*?Used (\d+) registers", entry, re.S)
        if kernel and usage:
            rows.add((f"{kernel[2]}D", kernel[1], int(usage[2]), int(usage[1])))
    print("| grid | kernel | registers | bytes spilled |\n|---|---|---|---|")
    for row in sorted(rows):
        print("| " + " | ".join(map(str, row)) + " |")
    return 0 if rows and not any(row[3] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
