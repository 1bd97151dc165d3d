"""Turns the C++ blocks of the docs into one test file. Usage: extract.py OUTPUT PAGE...

The tutorial's blocks continue each other, so they make one test. Its pictures are drawn there too:
tutorial/NAME.svg shows the grid or mesh in the variable NAME.
"""

import re
import sys
from pathlib import Path

includes = [f'#include "{name}.hpp"' for name in ["helpers/catch", "docs/inputs", "docs/drawing"]]
cases = []
for page in map(Path, sys.argv[2:]):
    bodies = []
    parts = re.findall(r"```cpp\n(.*?)```|\(tutorial/(\w+)\.svg\)", page.read_text(), re.S)
    for block, picture in parts:
        lines = re.findall(r"^#include.*$", block, re.M)
        body = re.sub(r"^#include.*$", "", block, flags=re.M)
        if "diffgrid::Cuda" in block:
            guard = "\n#if defined(DIFFGRID_DEVICE_IS_HOST)\n{}\n#endif\n".format
            lines, body = map(guard, lines), guard(body)
        includes += lines
        if page.name == "tutorial.md":
            body = (bodies.pop() if bodies else "") + body
            body += f'check_and_draw({picture}, "{picture}");\n' if picture else ""
        bodies += [body] if body else []
    for number, body in enumerate(bodies):
        run = f"const auto example = [] {{using namespace given;\n{body}}};"
        run += "\nCHECK_NOTHROW(example());"
        cases.append(f'TEST_CASE("{page.name}, example {number + 1}") {{\n{run}\n}}')
Path(sys.argv[1]).write_text("\n".join(includes + cases) + "\n")
