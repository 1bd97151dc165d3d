import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs an example, and returns the numbers that it prints."""
    monkeypatch.chdir(tmp_path)

    def numbers(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples/python/examples" / name))
        return [float(x) for x in re.findall(r"\d[\d.e-]*", capsys.readouterr().out)]

    return numbers


def test_repair_mesh(run):
    repaired, improved = run("repair_mesh.py")
    assert 0.1 < repaired <= improved and improved > 0.9
    assert run("repair_mesh.py", "repaired.vtu", "again.vtk")[0] == improved


def test_register_volumes(run):
    before, after, folds = run("register_volumes.py")
    assert before < 0.99 < after and folds == 0


def test_fit_with_torch(run):
    static, _, moving, inverted = run("fit_with_torch.py")
    assert moving < static / 2 and inverted == 0


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)
    names = {}
    exec("\n".join(blocks), names)
    assert len(names["grid"].inverted_simplices()) == 0
    assert (names["grid"].positions != names["grid"].rest_positions).any()
