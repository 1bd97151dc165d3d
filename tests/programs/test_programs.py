"""The programs' flags, files and failures."""

import json
import os
import re
import resource
import signal
import struct
import subprocess
import zlib

from harness import ROOT, ProgramTest

SMALL_SCAN = "--views 12 --view-size 96"
SMALL_GRID = "--resolution 16 --steps 40"


class Programs(ProgramTest):
    def test_toys_reach_their_targets(self):
        for loss, target in [("x", 0.15), ("xy", 0.2), ("spin", 0.882)]:
            report = self.report(f"toy --loss {loss} -o grid.npy")
            self.assertLess(report["loss"], target)
            self.assertEqual(report["inverted"], 0)
        report = self.report("toy --loss xy --size 6x7x8 --steps 200 -o g.npy --plot p.png")
        self.assertLess(report["loss"], report["initial_loss"])
        self.assertIn(b"(8, 7, 6, 3", self.read("g.npy"))

    def test_the_spin_gets_stuck_at_no_size(self):
        for side, target in [(62, 0.42), (64, 0.42), (65, 0.42), (128, 0.25)]:
            report = self.report(f"toy --loss spin --size {side}x{side} -o grid.npy")
            self.assertLess(report["loss"], target)

    def test_image_round_trip(self):
        for name in ["a.dgi", "a.NPY"]:
            self.assertGreater(self.report(f"image encode picture.png -o {name}")["psnr"], 35)
            self.assertIn("76x51", self.run_ok(f"image decode {name} -o b.png --size 76x51"))
        self.assertIn("76x52", self.run_ok("image decode a.NPY -o b.npy"))
        self.assertIn("76x51", self.run_ok("image decode a.dgi -o b.png --samples 4"))

    def test_jpegs_are_upright_and_in_colour(self):
        for name in ["turned.jpg", "cmyk.jpg"]:
            (self.folder / name).write_bytes((ROOT / "tests/programs" / name).read_bytes())
            self.run_ok(f"image encode {name} -o a.dgi --plot p.png")
            self.assertIn("16x32", self.run_ok("image decode a.dgi -o b.npy"))
            values = memoryview(self.read("b.npy")[128:]).cast("f")
            self.assertEqual([round(v) for v in values[:3]], [1, 0, 0])
            self.assertEqual([round(v) for v in values[-3:]], [0, 0, 1])

    def test_uv_keeps_polygons_and_can_start_from_its_own_output(self):
        first = self.report("uv shell.obj -o a.obj --plot p.png")
        self.assertEqual((first["flipped"], first["overlaps"]), (0, 0))
        without_uvs = re.sub(rb"vt .*\n|/\d+", b"", self.read("a.obj"))
        self.assertEqual(without_uvs, self.read("shell.obj"))
        second = self.report("uv a.obj -o b.obj --start existing")
        self.assertEqual(second["initial_loss"], first["loss"])
        self.assertIn("Cut open 1", self.run_ok("uv knot.obj -o c.obj"))

    def test_iso_reads_the_folders_that_it_writes(self):
        direct = self.report(f"iso knot.obj -o a.ply {SMALL_SCAN} {SMALL_GRID} --plot p.png")
        self.assertLess(direct["chamfer"], 0.01)
        for kind in ["png", "npy"]:
            self.run_ok(f"iso scan knot.obj -o views {SMALL_SCAN} --format {kind}")
            report = self.report(f"iso views -o b.ply {SMALL_GRID} --plot p.png")
            self.assertAlmostEqual(report["faces"] / direct["faces"], 1, delta=0.1)
        self.assertEqual(self.read("a.ply"), self.read("b.ply"))
        self.refused("iso scan knot.obj -o .", 1, "not an earlier scan")
        (self.folder / "views/cameras.json").write_text('{"views": [{"depth": "x.npy"}]}')
        self.refused("iso views -o b.ply", 1, "view 0")

    def test_the_same_file_on_any_thread_count(self):
        self.run_ok("samples . --detail 0.4")
        for line in ["image encode picture.png --steps 30 -o {}.dgi", "uv shell.obj -o {}.obj"]:
            names = [line.format(threads).split()[-1] for threads in (1, 3)]
            for threads in (1, 3):
                self.run_ok(f"{line.format(threads)} --threads {threads}")
            self.assertEqual(self.read(names[0]), self.read(names[1]))

    def test_wrong_usage_and_unusable_files(self):
        for program in ["toy", "image encode", "image decode", "uv", "iso", "iso scan"]:
            self.assertIn("Example:", self.run_ok(f"{program} --help"))
            self.refused(program, 2, "--help")
        self.refused("toy --size 64 -o a.npy", 2, "64x48")
        self.refused("uv shell.obj -o a.obj --energy best", 2, "symmetric-dirichlet|")
        self.refused("uv missing.obj -o a.obj", 1, "cannot read missing.obj")
        self.refused("uv shell.obj -o shell.obj", 1, "overwritten")
        self.refused("uv shell.obj -o a.obj --start existing", 1, "--start tutte")
        self.refused("image encode shell.obj -o a.dgi", 1, "neither a PNG nor a JPEG")
        self.refused("toy --steps 99999999 -o nowhere/a.npy", 1, "cannot write", timeout=60)

    def test_cuda_never_falls_back_to_the_cpu(self):
        hidden = {**os.environ, "CUDA_VISIBLE_DEVICES": ""}
        for line in [
            "toy -o a.npy",
            "image encode picture.png -o a.npy",
            "uv shell.obj -o a.obj",
            f"iso knot.obj -o a.obj {SMALL_SCAN}",
        ]:
            self.refused(f"{line} --backend cuda", 1, "no CUDA", env=hidden)

    def test_a_failed_write_leaves_the_earlier_file(self):
        (self.folder / "a.npy").write_bytes(b"earlier")
        before = sorted(self.folder.iterdir())

        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

        self.refused("toy --steps 1 -o a.npy", 1, "no file was changed", preexec_fn=limit)
        self.assertEqual(self.read("a.npy"), b"earlier")
        self.assertEqual(sorted(self.folder.iterdir()), before)

    def test_an_interrupt_saves_the_result_so_far(self):
        command = self.command("toy --steps 20000 -o a.npy --report report.json")
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, cwd=self.folder, text=True, **pipes) as process:
            process.stderr.readline()
            process.send_signal(signal.SIGINT)
            self.assertIn("Interrupted: saved", process.stderr.read())
        self.assertEqual(process.returncode, -signal.SIGINT)
        report = json.loads(self.read("report.json"))
        self.assertEqual((report["stop"], report["inverted"]), ("cancelled", 0))

    def test_a_report_on_standard_output_is_appended_to_a_log(self):
        (self.folder / "log").write_text("earlier\n")
        with open(self.folder / "log", "a") as log:
            line = "toy --steps 1 -o a.npy -q --report /dev/stdout"
            subprocess.run(self.command(line), cwd=self.folder, stdout=log, check=True)
        first, rest = self.read("log").split(b"\n", 1)
        self.assertEqual((first, json.loads(rest)["steps"]), (b"earlier", 1))

    def test_a_dangling_link_is_followed(self):
        (self.folder / "link.npy").symlink_to("target.npy")
        self.refused("toy --steps 1 -o link.npy --report target.npy", 1, "named twice")
        self.run_ok("toy --steps 1 -o link.npy")
        self.assertTrue((self.folder / "link.npy").is_symlink())
        self.assertIn(b"NUMPY", self.read("target.npy"))

    def test_a_png_is_turned_as_its_exif_data_says(self):
        exif = b"eXIf" + b"II*\0" + struct.pack("<IHHHIII", 8, 1, 0x112, 3, 1, 6, 0)
        chunk = struct.pack(">I", len(exif) - 4) + exif + struct.pack(">I", zlib.crc32(exif))
        png = self.read("picture.png")
        (self.folder / "turned.png").write_bytes(png[:33] + chunk + png[33:])
        self.assertIn("51x76 pixels", self.run_ok("image encode turned.png -o a.dgi --steps 1"))

    def test_cameras_as_other_programs_write_them(self):
        self.run_ok(f"iso scan knot.obj -o views {SMALL_SCAN}")
        self.run_ok(f"iso views -o a.ply {SMALL_GRID}")
        index = json.loads(self.read("views/cameras.json"))
        index["version"] = "1"
        index["views"][0]["world_to_camera"][3] = [1e-9, 0, 0, 1.0000001]
        (self.folder / "views/cameras.json").write_text(json.dumps(index))
        self.run_ok(f"iso views -o b.ply {SMALL_GRID}")
        self.assertEqual(self.read("a.ply"), self.read("b.ply"))

    def test_the_manual_names_every_flag(self):
        manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
        for program in ["toy", "image encode", "image decode", "uv", "iso", "iso scan", "samples"]:
            flags = set(re.findall(r"--[a-z-]+", self.run_ok(f"{program} --help")))
            self.assertGreater(len(flags), 2)
            self.assertEqual(flags - set(re.findall(r"--[a-z-]+", manual)), set())

    def test_the_recipes_converge_and_draw(self):
        self.assertEqual(self.run_ok("recipes pictures").count("converged"), 8)
        self.assertEqual(len(list((self.folder / "pictures").glob("*.png"))), 8)

    def test_the_readme_shows_the_quickstart(self):
        source = (ROOT / "examples/quickstart/quickstart.cpp").read_text()
        self.assertIn(source, (ROOT / "README.md").read_text())
        self.assertLessEqual(source.count("\n"), 30)
        self.assertIn("inverted simplices: 0", self.run_ok("quickstart"))
