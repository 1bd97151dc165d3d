import math
import struct

from harness import ProgramTest
from pictures import framed

WIDTH, HEIGHT, FOCAL = 80, 60, 60
BALL, RADIUS = (0.2, 0.5, 1.6), 0.4


def depth_at(eye, ray):
    """In a room of 3 x 2 x 5 m with a ball in it."""
    walls = zip(eye, ray, (1.5, 1, 2.5), strict=True)
    depth = min((math.copysign(half, d) - e) / d for e, d, half in walls if abs(d) > 1e-9)
    arm = [b - e for b, e in zip(BALL, eye, strict=True)]
    along, square = sum(a * d for a, d in zip(arm, ray, strict=True)), sum(d * d for d in ray)
    gap = along**2 - square * (sum(a * a for a in arm) - RADIUS**2)
    return min(depth, (along - math.sqrt(gap)) / square) if gap > 0 else depth


class Scans(ProgramTest):
    def write_frames(self, units=1000, ray_lengths=False):
        folder = self.folder / "frames"
        folder.mkdir(exist_ok=True)
        (folder / "camera-intrinsics.txt").write_text(
            f"{FOCAL} 0 39.5 0\n0 {FOCAL} 29.5 0\n0 0 1 0\n0 0 0 1\n"
        )
        for i in range(8):
            c, s = math.cos(0.15 * i - 0.5), math.sin(0.15 * i - 0.5)
            eye = (0.6 - 0.2 * i, 0.2 * math.sin(2 * i), 0.3 * math.cos(i) - 0.3)
            rows = []
            for y in range(HEIGHT):
                depths = []
                for x in range(WIDTH):
                    u, v = (x - 39.5) / FOCAL, (y - 29.5) / FOCAL
                    z = depth_at(eye, (c * u + s, v, c - s * u))
                    z *= math.hypot(u, v, 1) if ray_lengths else 1
                    depths.append(65535 if x < 5 and y < 5 else round(z * units / 8) * 8)
                rows.append(b"\0" + struct.pack(f">{WIDTH}H", *depths))
            header = struct.pack(">IIBBBBB", WIDTH, HEIGHT, 16, 0, 0, 0, 0)
            (folder / f"f{i}.depth.png").write_bytes(framed(header, rows))
            pose = f"{c} 0 {s} {eye[0]}\n0 1 0 {eye[1]}\n{-s} 0 {c} {eye[2]}\n0 0 0 1\n"
            (folder / f"f{i}.pose.txt").write_text(pose)

    def vertices(self, name):
        lines = self.read(name).decode().splitlines()
        return [[float(x) for x in line.split()[1:]] for line in lines if line.startswith("v ")]

    def test_frames_give_the_walls_that_they_saw(self):
        self.write_frames()
        (self.folder / "frames/f6.pose.txt").write_text("-inf -inf -inf -inf\n" * 4)
        done = self.start("iso frames -o room.obj --resolution 24 --steps 40 --plot p.png")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("f6.depth.png", done.stderr)
        vertices = self.vertices("room.obj")
        self.assertLess(max(z for _, _, z in vertices), 2.8)
        wall = sorted(abs(z - 2.5) for x, y, z in vertices if z > 2.2 and abs(x) < 1 and y < 0)
        self.assertLess(wall[len(wall) // 2], 0.005)

    def test_another_convention_is_refused_with_its_flag(self):
        for options, flag in [
            ({"units": 5000}, "--depth-scale 5000"),
            ({"ray_lengths": True}, "--ray-lengths"),
        ]:
            self.write_frames(**options)
            self.refused("iso frames -o room.obj", 1, flag)
            self.run_ok(f"iso frames -o room.obj --resolution 12 --steps 5 {flag}")
        (self.folder / "frames/f1.pose.txt").write_text("1 0 0\n")
        self.refused("iso frames -o room.obj", 1, "f1.pose.txt")

    def test_a_point_cloud_as_text(self):
        rows = ["x,y,z"]
        for i in range(2000):
            z, turn = 1 - (2 * i + 1) / 2000, 2.39996 * i
            r = math.sqrt(1 - z * z)
            rows.append(f"{r * math.cos(turn)},{r * math.sin(turn)},{z}")
        (self.folder / "ball.xyz").write_text("\n".join(rows))
        self.assertEqual(self.report("iso ball.xyz -o ball.obj --plot p.png")["components"], 1)
        for vertex in self.vertices("ball.obj"):
            self.assertAlmostEqual(math.hypot(*vertex), 1, delta=0.02)
