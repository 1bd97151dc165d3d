"""Lists the registers and spills of each kernel in a program, and fails if any spills.

Usage: registers.py CUDA_BIN_FOLDER PROGRAM
"""

import re
import subprocess
import sys


def main() -> int:
    usage = subprocess.check_output(
        [f"{sys.argv[1]}/cuobjdump", "--dump-resource-usage", sys.argv[2]], text=True
    )
    rows = set()
    # Spills go to the stack, so a kernel with no stack has none.
    for symbol, registers, stack in re.findall(r"Function (\S+):\s+REG:(\d+) STACK:(\d+)", usage):
        kernel = re.search(r"\d+([A-Z][A-Za-z]+)INS[\w]*?12GridTopologyILi(\d)Ef", symbol)
        if kernel:
            name = re.findall(r"\d([A-Z][A-Za-z]+?)INS", symbol[: symbol.index("12GridTop")])[-1]
            rows.add((f"{kernel[2]}D", name, int(registers), int(stack)))
    print("| float grid | kernel | registers | bytes of stack and spills |\n|---|---|---|---|")
    for row in sorted(rows):
        print("| " + " | ".join(map(str, row)) + " |")
    return 0 if rows and not any(row[3] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
