import math
import struct
import zlib

import pictures
from harness import ROOT, ProgramTest


def chunks_of(png):
    found, at = {}, 8
    while at < len(png):
        length, name = struct.unpack(">I4s", png[at : at + 8])
        found[name] = png[at + 8 : at + 8 + length]
        at += length + 12
    return found


def with_chunk(png, name, content):
    chunk = struct.pack(">I", len(content)) + name + content
    return png[:33] + chunk + struct.pack(">I", zlib.crc32(name + content)) + png[33:]


def icc_profile():
    """A sound header with no tags, and a body that does not compress."""
    header = struct.pack(">I4xI", 388, 0x02100000) + b"mntrRGB XYZ " + bytes(12) + b"acsp"
    white = struct.pack(">3I", 0xF6D6, 0x10000, 0xD32D)
    return (header + bytes(28) + white).ljust(132, b"\0") + bytes(range(256))


def npy(shape, values):
    header = f"{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}, }}".ljust(117) + "\n"
    return b"\x93NUMPY\1\0\x76\0" + header.encode() + struct.pack(f"<{len(values)}f", *values)


class ImageTest(ProgramTest):
    def write(self, name, content):
        (self.folder / name).write_bytes(content)

    def test_goals_hold_for_the_saved_file(self):
        self.assertGreaterEqual(
            self.report("image encode picture.png -o a.dgi --psnr 36")["psnr"], 36
        )
        self.run_ok("image encode picture.png -o a.dgi --bytes 2000")
        saved = self.read("a.dgi")
        self.assertTrue(1700 < len(saved) <= 2000)
        self.refused("image encode picture.png -o a.dgi --bytes 30", 1, "cannot be reached")
        self.assertEqual(self.read("a.dgi"), saved)
        self.refused("image encode picture.png -o a.npy --psnr 30", 2, "for .dgi files")
        self.refused("image encode picture.png -o a.dgi --psnr 30 --quality 9", 2, "one of")

    def test_the_array_of_a_file_decodes_as_the_file(self):
        report = self.report("image encode picture.png -o a.dgi --fit continuous")
        self.assertGreater(report["between_psnr"], 33)
        self.run_ok("image decode a.dgi --array -o a.npy")
        self.run_ok("image decode a.dgi -o b.png --size 200x130")
        self.run_ok("image decode a.npy -o c.png --size 200x130 --fit continuous")
        self.assertEqual(self.read("b.png"), self.read("c.png"))
        self.refused("image decode a.dgi --array -o a.png", 2, "--array")

    def test_a_mask_and_a_result_use_the_grid_of_a_picture(self):
        self.run_ok("image encode picture.png -o a.dgi")
        colors = [(255, 0, 0), (0, 9, 200)]
        self.write("mask.png", pictures.png(76, 51, lambda x, y: colors[x > y]))
        self.run_ok("image encode mask.png -o mask.dgi --grid-from a.dgi --fit labels")
        self.run_ok("image decode mask.dgi -o back.png --size 100x70")
        self.assertEqual(
            {p for row in pictures.pixels(self.read("back.png")) for p in row}, set(colors)
        )
        self.write("result.npy", npy((26, 38), [7.5] * 26 * 38))
        self.assertIn("76x51", self.run_ok("image decode result.npy --grid-from a.dgi -o full.npy"))
        self.assertEqual(set(memoryview(self.read("full.npy")[128:]).cast("f")), {7.5})
        self.refused("image decode result.npy --grid-from a.dgi -o full.png", 1, "write a .npy")
        self.refused("image decode full.npy --grid-from a.dgi -o b.npy", 1, "cannot take 76 x 51")
        self.assertGreater(
            self.report("image encode full.npy -o b.dgi --grid-from a.dgi")["psnr"], 60
        )

    def test_clear_stays_clear_and_opaque_stays_opaque(self):
        def alpha(x, y):
            return 255 * ((x * x + 3 * y) % 23 < 11)

        self.write("a.png", pictures.png(40, 30, lambda x, y: (200, 6 * x, 8 * y, alpha(x, y))))
        for flag, hidden_red in [("", 0), ("--keep-hidden-colors", 200)]:
            self.run_ok(f"image encode a.png -o a.dgi {flag}")
            self.assertEqual(self.read("a.dgi")[4], 3)
            self.run_ok("image decode a.dgi -o b.png")
            for y, row in enumerate(pictures.pixels(self.read("b.png"))):
                for x, pixel in enumerate(row):
                    self.assertEqual(pixel[3], alpha(x, y))
                    self.assertAlmostEqual(pixel[0], 200 if pixel[3] else hidden_red, delta=40)

    def test_measurements_are_judged_by_their_range_and_keep_their_gaps(self):
        heights = [
            900 + 80 * math.sin(x / 7) * math.cos(y / 9) for y in range(32) for x in range(32)
        ]
        for mark in [math.nan, -9999.0]:
            self.write("a.npy", npy((32, 32), [mark] * 70 + heights[70:]))
            self.assertGreaterEqual(
                self.report("image encode a.npy -o a.dgi --psnr 45")["psnr"], 45
            )
            self.run_ok("image decode a.dgi -o b.npy")
            back = memoryview(self.read("b.npy")[128:]).cast("f")
            self.assertEqual({repr(value) for value in back[:70]}, {repr(mark)})
            self.assertLess(math.dist(back[70:], heights[70:]) / math.sqrt(954), 160 / 10**2.25)

    def test_a_file_larger_than_its_input_gets_a_note(self):
        self.write("a.png", pictures.png(96, 96, lambda x, y: [255 * (x * x % 7 < 3 + y % 2)] * 3))
        self.assertIn("as large as the input", self.run_ok("image encode a.png -o a.dgi"))

    def test_colour_profiles_reach_the_decoded_png(self):
        profile, gamma = icc_profile(), struct.pack(">I", 55555)
        png = with_chunk(self.read("picture.png"), b"iCCP", b"wide\0\0" + zlib.compress(profile))
        self.write("a.png", with_chunk(png, b"gAMA", gamma))
        jpeg = (ROOT / "tests/programs/turned.jpg").read_bytes()
        for number, part in [(1, profile[:100]), (2, profile[100:])]:
            marker = b"ICC_PROFILE\0" + bytes([number, 2]) + part
            jpeg = jpeg[:2] + b"\xff\xe2" + struct.pack(">H", len(marker) + 2) + marker + jpeg[2:]
        self.write("a.jpg", jpeg)
        for name in ["a.jpg", "a.png"]:
            self.run_ok(f"image encode {name} -o a.dgi --preset fast")
            self.run_ok("image decode a.dgi -o b.png")
            chunks = chunks_of(self.read("b.png"))
            self.assertEqual(zlib.decompress(chunks[b"iCCP"].split(b"\0", 1)[1][1:]), profile)
        self.assertEqual(chunks[b"gAMA"], gamma)
