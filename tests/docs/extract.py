"""Turns the C++ blocks of the docs into one test file. Usage: extract.py OUTPUT PAGE..."""

import re
import sys
from pathlib import Path

includes = ['#include "helpers/catch.hpp"', '#include "docs/inputs.hpp"']
cases = []
for page in map(Path, sys.argv[2:]):
    for number, block in enumerate(re.findall(r"```cpp\n(.*?)```", page.read_text(), re.S)):
        includes += re.findall(r"^#include.*$", block, re.M)
        body = re.sub(r"^#include.*$", "", block, flags=re.M)
        run = f"const auto example = [] {{using namespace given;\n{body}}};"
        run += "\nCHECK_NOTHROW(example());"
        cases.append(f'TEST_CASE("{page.name}, example {number + 1}") {{\n{run}\n}}')
Path(sys.argv[1]).write_text("\n".join(includes + cases) + "\n")
