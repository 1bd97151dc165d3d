"""What the benchmark scripts share: flags, inputs, running the programs, and tables."""

import argparse
import json
import multiprocessing
import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

Figures = dict[str, Any]
T = TypeVar("T")


def apart(function: Callable[..., T], *arguments: object) -> T:
    """Runs in a process of its own, so that a peer's threads and memory end with it."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


class Bench:
    def __init__(self, purpose: str | None, sections: Sequence[str]) -> None:
        parser = argparse.ArgumentParser(description=purpose)
        parser.add_argument("--bin", type=Path, required=True, help="folder of the programs")
        parser.add_argument("--out", type=Path, required=True, help="folder for files and plots")
        parser.add_argument("--tiny", action="store_true", help="only check that it all runs")
        parser.add_argument("--only", nargs="+", choices=sections, default=sections)
        flags = parser.parse_args()
        self.bin: Path = flags.bin.resolve()
        self.out: Path = flags.out.resolve()
        self.tiny: bool = flags.tiny
        self.sections: Sequence[str] = flags.only
        self.out.mkdir(parents=True, exist_ok=True)

    def sample(self, name: str, detail: float = 1) -> Path:
        folder = self.out / f"samples-{detail:.2f}"
        size = str(detail * (0.06 if self.tiny else 1))
        subprocess.run([self.bin / "diffgrid-samples", folder, "--detail", size], check=True)
        return folder / name

    def data(self, pattern: str, stand_in: str | None) -> list[Path]:
        """Files in DIFFGRID_DATA, or else a generated one if there is any."""
        folder = os.environ.get("DIFFGRID_DATA")
        found = sorted(Path(folder).resolve().glob(pattern)) if folder and not self.tiny else []
        if not found:
            print(f"Skipping {pattern}, which is not in DIFFGRID_DATA; using {stand_in}.\n")
        return found or ([self.sample(stand_in)] if stand_in else [])

    def run(self, program: str, *arguments: object) -> Figures:
        """A program's report, with its peak memory and CPU time. What it writes is thrown away."""
        words = [f"{self.bin}/diffgrid-{program}", *map(str, arguments), "-q", "--report=a.json"]
        if self.tiny and "--steps" not in words:
            words += ["--steps", "4"]
        with TemporaryDirectory(dir=self.out) as folder:
            _, status, usage = os.wait4(subprocess.Popen(words, cwd=folder).pid, 0)
            if status != 0:
                raise SystemExit(f"failed: {' '.join(words)}")
            report = json.loads(Path(folder, "a.json").read_text())
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return {**report, "megabytes": usage.ru_maxrss / 1000, "cpu_seconds": cpu_seconds}

    def run_each(self, program: str, jobs: Iterable[Sequence[object]]) -> list[Figures]:
        """Runs jobs side by side, each on one thread."""
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(lambda job: self.run(program, *job, "--threads", 1), jobs))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
