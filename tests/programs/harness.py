"""Runs a program as a user would. DIFFGRID_BIN is their folder."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

BIN = Path(os.environ["DIFFGRID_BIN"])
ROOT = Path(__file__).resolve().parents[2]


class ProgramTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(suffix="-é")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.run_ok("samples . --detail 0.1")

    def command(self, line):
        name, *arguments = line.split()
        return [BIN / f"diffgrid-{name}", *arguments]

    def start(self, line, **options):
        return subprocess.run(
            self.command(line), cwd=self.folder, capture_output=True, text=True, **options
        )

    def run_ok(self, line):
        done = self.start(line)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def report(self, line):
        self.run_ok(f"{line} --report report.json")
        return json.loads(self.read("report.json"))

    def refused(self, line, status, words, **options):
        done = self.start(line, **options)
        self.assertEqual(done.returncode, status, done.stderr)
        self.assertIn(words, done.stderr)

    def read(self, name):
        return (self.folder / name).read_bytes()
