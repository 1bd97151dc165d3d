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
