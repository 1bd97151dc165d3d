import itertools
import json
import math
import random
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

    def test_a_cloud_that_is_no_surface_is_refused_and_a_poor_one_gets_a_warning(self):
        source = random.Random(0)
        rows = [" ".join(str(source.random()) for _ in "xyz") for _ in range(3000)]
        (self.folder / "fog.txt").write_text("\n".join(rows))
        self.refused("iso fog.txt -o a.ply", 1, "fill a volume")
        sheet = [f"{i % 60 / 60} {i // 60 / 60} 0.5" for i in range(3600)]
        (self.folder / "dusty.txt").write_text("\n".join(sheet + rows[:400]))
        self.assertIn("explains the input badly", self.start("iso dusty.txt -o a.ply").stderr)

    def test_a_density_as_an_array_of_shorts(self):
        places = itertools.product(range(13), range(14), range(16))
        values = [round(1000 - 100 * math.dist(at, (6, 7, 8))) for at in places]
        header = b"{'descr':'<i2','fortran_order':False,'shape':(13,14,16)}"
        data = struct.pack(f"<H{len(header)}s{len(values)}h", len(header), header, *values)
        (self.folder / "ct.npy").write_bytes(b"\x93NUMPY\1\0" + data)
        self.refused("iso ct.npy -o a.obj --level 2000", 1, "choose a level")
        summary = self.run_ok("iso ct.npy -o a.obj --level 600 --voxel-size 2 --origin 0,0,100")
        self.assertIn("above it was taken as inside", summary)
        for vertex in self.vertices("a.obj"):
            self.assertAlmostEqual(math.dist(vertex, (16, 14, 112)), 8, delta=0.2)

    def write_files(self, folder, files):
        for name, content in files.items():
            path = self.folder / folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def test_the_layouts_of_data_sets_agree(self):
        def picture(units, rows=None):
            """A plane that leans back towards the bottom, from a camera that looks along x."""
            depths = [
                round(units * 2 / (1 - 0.5 * (y - 29.5) / FOCAL)) for y in rows or range(HEIGHT)
            ]
            header = struct.pack(">IIBBBBB", WIDTH, HEIGHT, 16, 0, 0, 0, 0)
            return framed(header, [b"\0" + struct.pack(">H", z) * WIDTH for z in depths])

        pose, flat = "0 0 1 5\n0 1 0 0\n-1 0 0 0\n0 0 0 1\n", picture(1000)
        k = f"{FOCAL} 0 39.5\n0 {FOCAL} 29.5\n0 0 1"
        camera = {"w": WIDTH, "h": HEIGHT, "fx": FOCAL, "fy": FOCAL, "cx": 39.5, "cy": 29.5}
        opengl = [[0, 0, -1, 5], [0, -1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1]]
        twice = {"w": 160, "h": 120, "fl_x": 120, "fl_y": 120, "cx": 80, "cy": 60}
        frames = [{"depth_file_path": "d/0.png", "transform_matrix": opengl}]
        by_columns = {"intrinsic_matrix": [FOCAL, 0, 0, 0, FOCAL, 0, 39.5, 29.5, 1]}
        layouts = {
            "3dmatch": {
                "camera-intrinsics.txt": k,
                "seq-01/a.depth.png": flat,
                "seq-01/a.pose.txt": pose,
            },
            "mirrored": {
                "camera-intrinsics.txt": k.replace(f"0 {FOCAL}", f"0 -{FOCAL}"),
                "a.depth.png": picture(1000, range(HEIGHT)[::-1]),
                "a.pose.txt": pose,
            },
            "scannet": {
                "intrinsic/intrinsic_depth.txt": k,
                "depth/0.png": flat,
                "pose/0.txt": pose,
            },
            "redwood": {
                "intrinsic.json": json.dumps(by_columns),
                "depth/0.png": flat,
                "a.log": "0 0 1\n" + pose,
            },
            "replica": {
                "cam_params.json": json.dumps({"camera": {**camera, "scale": 6553.5}}),
                "results/depth0.png": picture(6553.5),
                "traj.txt": pose.replace("\n", " "),
            },
            "nerfstudio": {
                "transforms.json": json.dumps({**twice, "frames": frames}),
                "d/0.png": flat,
            },
            "tum": {
                "depth.txt": "# time file\n1.5 d/0.png\n9 d/missing.png\n",
                "groundtruth.txt": "1.4 0 0 0 0 0 0 1\n1.51 5 0 0 0 0.7071068 0 0.7071068\n",
                "d/0.png": picture(5000),
            },
        }
        for name, files in layouts.items():
            self.write_files(name, files)
            flag = "--intrinsics 60,60,39.5,29.5" * (name == "tum")
            self.run_ok(f"iso {name} -o a.obj {flag}")
            errors = sorted(abs(x - 7 - 0.5 * y) for x, y, _ in self.vertices("a.obj"))
            self.assertLess(errors[len(errors) // 2], 0.003, name)
        self.refused("iso tum -o a.obj", 1, "--intrinsics")
