"""What diffgrid-uv writes, read back with exact arithmetic and no code of its own."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

from harness import ProgramTest

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def sides(polygon):
    return list(zip(polygon, polygon[1:] + polygon[:1], strict=True))


def sheet(n):
    points = [(i, j, 0) for j in range(n + 1) for i in range(n + 1)]
    starts = [i + j * (n + 1) for j in range(n) for i in range(n)]
    return points, [[k, k + 1, k + n + 2, k + n + 1] for k in starts]


def random_polygons(rng):
    """Shared edges, repeats, both sides, and faces that are concave, bent or cross themselves."""
    points, faces = sheet(rng.randint(1, 3))
    wobble = rng.choice([0, 0.2, 0.9])
    points = [[x + rng.uniform(-wobble, wobble) for x in point] for point in points]
    for _ in range(rng.randint(1, 6)):
        face = rng.choice(faces)
        faces.append(
            rng.choice(
                [
                    face,
                    face[::-1],
                    face[:1] + face[:0:-1],
                    face[:3][::-1] + [rng.randrange(len(points))],
                    rng.sample(range(len(points)), rng.randint(3, min(len(points), 7))),
                ]
            )
        )
    rng.shuffle(faces)
    return points, faces


class UvFiles(ProgramTest):
    def unwrap(self, points, faces, flags=""):
        lines = [f"v {x} {y} {z}" for x, y, z in points]
        lines += ["f " + " ".join(str(i + 1) for i in face) for face in faces]
        (self.folder / "in.obj").write_text("\n".join(lines))
        report = self.report(f"uv in.obj -o out.obj {flags}")
        self.check_file(report)
        return report

    def read_polygons(self):
        rows = [line.split() for line in self.read("out.obj").decode().splitlines()]
        uvs = [[Fraction(float(x)) for x in row[1:]] for row in rows if row[0] == "vt"]
        faces = [row[1:] for row in rows if row[0] == "f"]
        return uvs, [[int(word.split("/")[1]) - 1 for word in face] for face in faces]

    def check_file(self, report):
        """Positive polygons whose sides cross nowhere and are used once each cannot overlap."""
        uvs, polygons = self.read_polygons()
        self.assertEqual((report["flipped"], report["overlaps"]), (0, 0))
        for polygon in polygons:
            self.assertGreater(sum(turn((0, 0), uvs[a], uvs[b]) for a, b in sides(polygon)), 0)
        edges = Counter(side for polygon in polygons for side in sides(polygon))
        self.assertEqual(max(edges.values()), 1)
        for one, other in itertools.combinations(edges, 2):
            (a, b), (c, d) = ([uvs[i] for i in edge] for edge in (one, other))
            self.assertFalse(turn(a, b, c) * turn(a, b, d) < 0 > turn(c, d, a) * turn(c, d, b))
        charts = []
        for polygon in map(set, polygons):
            touching = [chart for chart in charts if chart & polygon]
            charts = [chart for chart in charts if not chart & polygon] + [polygon.union(*touching)]
        self.assertEqual(len(charts), report["charts"])

    def test_random_polygon_meshes(self):
        for seed in range(60):
            with self.subTest(seed=seed):
                self.unwrap(*random_polygons(random.Random(seed)))

    def test_copies_and_back_sides_get_charts_of_their_own(self):
        points, quads = sheet(3)
        for mesh in [
            (SQUARE, [[0, 1, 2, 3], [0, 3, 2, 1]]),
            (SQUARE, [[0, 1, 2, 3], [3, 2, 1, 0]]),
            (SQUARE, [[0, 1, 2, 3], [0, 1, 2, 3]]),
            (points, quads + [quad[::-1] for quad in quads]),
        ]:
            report = self.unwrap(*mesh)
            self.assertEqual(report["charts"], 2)
            self.assertAlmostEqual(report["loss"], 4, places=3)

    def test_a_concave_polygon_keeps_its_shape(self):
        points = [(2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0), (0, 0, 0), (2, 0, 0)]
        self.unwrap(points, [list(range(6))])
        uvs, (polygon,) = self.read_polygons()
        scales = [
            math.dist(uvs[polygon[a]], uvs[polygon[b]]) / math.dist(points[a], points[b])
            for a, b in itertools.combinations(range(6), 2)
        ]
        self.assertAlmostEqual(max(scales) / min(scales), 1, delta=0.01)

    def test_a_run_that_is_out_of_steps_says_so(self):
        done = self.start("uv knot.obj -o a.obj --steps 2 --seams needed --report report.json")
        self.assertIn("the steps ran out", done.stderr)
        self.assertIn(b'"stop": "out-of-steps"', self.read("report.json"))

    def test_a_can_is_a_rectangle_and_two_discs(self):
        ring = [(math.cos(i * math.pi / 8), math.sin(i * math.pi / 8)) for i in range(16)]
        points = [(x, y, z) for z in (0, 3) for x, y in ring]
        faces = [[i, (i + 1) % 16, 16 + (i + 1) % 16, 16 + i] for i in range(16)]
        report = self.unwrap(points, [*faces, list(range(15, -1, -1)), list(range(16, 32))])
        self.assertEqual(report["charts"], 3)
        self.assertAlmostEqual(report["worst_stretch"], 1, places=4)

    def test_seams_on_request(self):
        points, quads = sheet(2)
        (self.folder / "edges.txt").write_text("l 2 5 8\n")
        self.assertEqual(self.unwrap(points, quads, "--cut-edges edges.txt")["charts"], 2)
        (self.folder / "edges.txt").write_text("2 8\n")
        self.refused(
            "uv in.obj -o a.obj --cut-edges edges.txt", 1, "no edge joins vertices 2 and 8"
        )
        text = "".join(f"v {x} {y} 0\n" for y in range(2) for x in range(3))
        text += (
            "vn 0 0 1\nvn 0 1 1\nusemtl a\nf 1//1 2//1 5//1 4//1\nusemtl b\nf 2//2 3//2 6//2 5//2"
        )
        (self.folder / "in.obj").write_text(text)
        for flag, charts in [("", 1), ("--cut-normals", 2), ("--cut-materials", 2)]:
            self.assertEqual(self.report(f"uv in.obj -o a.obj {flag}")["charts"], charts)
