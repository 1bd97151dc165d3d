"""Materials through diffgrid-uv, as OBJ and as glTF."""

import base64
import json
import math
import random
import struct

from harness import ProgramTest
from pictures import pixels, png

RED, GREEN, BLUE, GREY = (255, 0, 0), (0, 255, 0), (0, 0, 255), (90, 90, 90)
QUARTERS = png(16, 16, lambda x, y: [RED, GREEN, BLUE, GREY][x // 8 + y // 8 * 2])
TRIANGLES = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 1\nvt .1 .1\nvt .3 .1\nvt .1 .3\n"
FORMATS = {5121: "B", 5123: "H", 5125: "I", 5126: "f"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


def color_at(picture, u, v_down):
    rows = pixels(picture)
    return rows[int(v_down * len(rows))][int(u * len(rows))]


def centre(points):
    return [sum(axis) / len(points) for axis in zip(*points, strict=True)]


class Glb:
    def __init__(self, data):
        (length,) = struct.unpack("<I", data[12:16])
        self.json, self.bin = json.loads(data[20 : 20 + length]), data[28 + length :]
        self.primitive = self.json["meshes"][0]["primitives"][0]

    def view(self, number):
        view = self.json["bufferViews"][number]
        return self.bin[view.get("byteOffset", 0) :][: view["byteLength"]], view.get("byteStride")

    def rows(self, number):
        accessor = self.json["accessors"][number]
        row = struct.Struct(f"<{WIDTHS[accessor['type']]}{FORMATS[accessor['componentType']]}")
        data, stride = self.view(accessor["bufferView"])
        places = (
            accessor.get("byteOffset", 0) + i * (stride or row.size)
            for i in range(accessor["count"])
        )
        return [row.unpack_from(data, at) for at in places]

    def corners(self, accessor):
        rows = self.rows(self.primitive["attributes"].get(accessor, accessor))
        return [rows[i] for (i,) in self.rows(self.primitive["indices"])]

    def shown(self, info):
        """At the middle of the first face."""
        image = self.json["images"][self.json["textures"][info["index"]]["source"]]
        return color_at(self.view(image["bufferView"])[0], *centre(self.corners("TEXCOORD_0")[:3]))


CORNERS = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, -1)]
FACES = [0, 1, 2, 1, 0, 3, 2, 1, 3, 0, 2, 3]


def rigged_tetrahedron():
    data, views, accessors = bytearray(), [], []

    def add(rows, kind, component=5126, **more):
        packed = b"".join(struct.pack(f"<{len(r)}{FORMATS[component]}", *r) for r in rows)
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": len(packed)})
        data.extend(packed + bytes(-len(packed) % 4))
        accessors.append(
            {
                "bufferView": len(views) - 1,
                "componentType": component,
                "count": len(rows),
                "type": kind,
                **more,
            }
        )
        return len(accessors) - 1

    attributes = {
        "POSITION": add(CORNERS, "VEC3"),
        "NORMAL": add([(0, 0, 1)] * 3 + [(0, 0, -1)], "VEC3"),
        "TEXCOORD_0": add([(0.1 + 0.2 * x, 0.3 - 0.2 * y) for x, y, _ in CORNERS], "VEC2"),
        "TEXCOORD_1": add([(0.75, 0.75)] * 4, "VEC2"),
        "JOINTS_0": add([(i % 2, 0, 0, 0) for i in range(4)], "VEC4", 5121),
        "WEIGHTS_0": add([(255, 0, 0, 0)] * 4, "VEC4", 5121, normalized=True),
    }
    indices = add([(i,) for i in FACES], "SCALAR", 5123)
    place, value = add([(2,)], "SCALAR", 5123), add([(0, 5, 0)], "VEC3")
    sparse = {
        "count": 1,
        "indices": {"bufferView": place, "componentType": 5123},
        "values": {"bufferView": value},
    }
    times, moves = (
        add([(0,), (1,)], "SCALAR", min=[0], max=[1]),
        add([(0, 0, 0), (7, 8, 9)], "VEC3"),
    )
    accessors.append({"componentType": 5126, "count": 4, "type": "VEC3", "sparse": sparse})
    turn = {"KHR_texture_transform": {"rotation": math.pi / 2, "offset": [0, 1], "scale": [1, 1]}}
    lean = png(2, 2, lambda x, y: (204, 128, 230))
    return {
        "asset": {"version": "2.0"},
        "extensionsUsed": ["KHR_texture_transform", "KHR_materials_clearcoat"],
        "scenes": [{"nodes": [0, 1, 2]}],
        "nodes": [
            {"mesh": 0, "skin": 0},
            {"mesh": 0, "translation": [3, 0, 0], "scale": [-1, 1, 1]},
            {"children": [3]},
            {},
        ],
        "skins": [{"joints": [2, 3]}],
        "animations": [
            {
                "samplers": [{"input": times, "output": moves}],
                "channels": [{"sampler": 0, "target": {"node": 3, "path": "translation"}}],
            }
        ],
        "meshes": [
            {
                "primitives": [
                    {
                        "attributes": attributes,
                        "indices": indices,
                        "material": 0,
                        "targets": [{"POSITION": len(accessors) - 1}],
                    }
                ]
            }
        ],
        "materials": [
            {
                "pbrMetallicRoughness": {"baseColorTexture": {"index": 0}, "roughnessFactor": 0.5},
                "emissiveTexture": {"index": 0, "extensions": turn},
                "occlusionTexture": {"index": 0, "texCoord": 1},
                "normalTexture": {"index": 1},
                "extensions": {"KHR_materials_clearcoat": {"clearcoatTexture": {"index": 0}}},
            }
        ],
        "textures": [{"source": 0}, {"source": 1}],
        "images": [
            {"uri": "four%20quarters.png"},
            {"uri": "data:image/png;base64," + base64.b64encode(lean).decode()},
        ],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [
            {
                "byteLength": len(data),
                "uri": "data:application/octet-stream;base64," + base64.b64encode(data).decode(),
            }
        ],
    }


class Textures(ProgramTest):
    def setUp(self):
        super().setUp()
        self.write("four quarters.png", QUARTERS)

    def write(self, name, content):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )

    def shown(self, picture, face):
        rows = [line.split() for line in self.read("out.obj").decode().splitlines()]
        uvs = [[float(x) for x in row[1:]] for row in rows if row[0] == "vt"]
        corners = [row[1:] for row in rows if row[0] == "f"][face]
        u, v = centre([uvs[int(corner.split("/")[1]) - 1] for corner in corners])
        return color_at(self.read(picture), u, 1 - v)

    def test_jpeg_quality_follows_the_size_of_each_source(self):
        noise = random.Random(1)
        self.write("large.png", png(200, 200, lambda x, y: noise.randbytes(3)))
        self.write("small.png", QUARTERS)
        self.write("in.mtl", "newmtl a\nmap_Kd large.png\nmap_Ks small.png\n")
        self.write("in.obj", f"mtllib in.mtl\nusemtl a\n{TRIANGLES}f 1/1 2/2 3/3\n")
        for size in (100, 301):
            results = []
            for threads in (1, 3):
                flags = f"--texture-format jpeg --texture-size {size} --threads {threads}"
                self.run_ok(f"uv in.obj -o out.obj {flags}")
                rows = [line.split() for line in self.read("out.mtl").decode().splitlines()]
                results.append([self.read(row[1]) for row in rows if row and "map_" in row[0]])
            self.assertEqual(results[0], results[1])
            # The first quantisation step is 3 at a quality of 92, and 7 at 78.
            self.assertEqual([jpeg[jpeg.index(b"\xff\xdb") + 5] for jpeg in results[0]], [3, 7])

    def test_materials_as_people_save_them(self):
        self.write("Maps/Glass.PNG", png(1, 1, lambda x, y: (10, 20, 30, 40)))
        library = (
            "newmtl one a\r\nNs 7\r\nmap_Kd -o 0.5 0 0 -clamp on C:\\work\\Four Quarters.png\r\n"
            "map_Ks gone.png\r\nnewmtl two\r\nmap_kd maps\\glass.png\r\nbump -bm 2 maps/glass.png"
        )
        self.write("out.mtl", library)
        self.write(
            "in.obj",
            f"mtllib OUT.mtl\n{TRIANGLES}usemtl one a\nf 1/1 2/2 3/3\nusemtl two\nf 2/1 4/2 3/3",
        )
        done = self.start("uv in.obj -o out.obj --texture-size 32")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("gone.png is missing", done.stderr)
        self.assertEqual(self.read("out.mtl").decode(), library)
        self.assertIn(b"mtllib out-2.mtl", self.read("out.obj"))
        self.assertEqual(
            self.read("out-2.mtl").decode(),
            "newmtl one a\nNs 7\nmap_Kd out-color.png\n\n"
            "newmtl two\nmap_kd out-color.png\nbump -bm 2 out-bump.png\n",
        )
        self.assertEqual(self.shown("out-color.png", 0), (*GREY, 255))
        self.assertEqual(self.shown("out-color.png", 1), (10, 20, 30, 40))
        self.refused("uv in.obj -o x.obj --plot Maps/Glass.PNG", 1, "overwritten")

    def test_all_files_or_none(self):
        (self.folder / "out-color.png").mkdir()
        self.refused("uv vase.obj -o out.obj", 1, "it is a folder")
        self.assertEqual([path.name for path in self.folder.glob("out*")], ["out-color.png"])
        self.assertIn("will not fit", self.start("uv vase.obj -o out.obj --no-bake").stderr)
        self.assertIn(b"mtllib vase.mtl", self.read("out.obj"))

    def test_vertex_colours_and_the_texture_energy(self):
        self.write("in.obj", "v 0 0 0 0 1 0\nv 1 0 0 0 1 0\nv 0 1 0 0 1 0\nf 1 2 3")
        self.run_ok("uv in.obj -o out.obj --texture-size 16")
        self.assertEqual(self.shown("out-color.png", 0), GREEN)
        self.run_ok("uv in.obj -o out.glb --texture-size 16")
        result = Glb(self.read("out.glb"))
        self.assertEqual(
            result.shown(result.json["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"]),
            GREEN,
        )
        self.assertNotIn("COLOR_0", result.primitive["attributes"])
        self.refused("uv shell.obj -o out.obj --energy texture", 1, "needs a model with textures")
        self.run_ok("samples . --detail 0.3")
        line = "uv vase.obj -o out.obj --texture-size 96 --padding 2"
        self.assertGreater(
            self.report(f"{line} --energy texture --plot p.png")["psnr"],
            self.report(line)["psnr"] + 2,
        )

    def test_a_rigged_model_keeps_everything(self):
        self.write("in.gltf", json.dumps(rigged_tetrahedron()))
        self.run_ok("uv in.gltf -o out.glb --texture-size 64")
        result = Glb(self.read("out.glb"))
        self.assertEqual(result.corners("POSITION"), [CORNERS[i] for i in FACES])
        self.assertEqual(result.corners("JOINTS_0"), [(i % 2, 0, 0, 0) for i in FACES])
        self.assertEqual(
            result.corners(result.primitive["targets"][0]["POSITION"]),
            [(0, 5 * (i == 2), 0) for i in FACES],
        )
        self.assertEqual(
            result.rows(result.json["animations"][0]["samplers"][0]["output"])[1], (7, 8, 9)
        )
        self.assertEqual([node.get("mesh") for node in result.json["nodes"]], [0, 0, None, None])
        self.assertEqual(result.json["skins"], [{"joints": [2, 3]}])
        material = result.json["materials"][0]
        self.assertEqual(result.shown(material["pbrMetallicRoughness"]["baseColorTexture"]), RED)
        self.assertEqual(
            result.shown(material["extensions"]["KHR_materials_clearcoat"]["clearcoatTexture"]), RED
        )
        self.assertEqual(result.shown(material["emissiveTexture"]), BLUE)
        self.assertEqual(result.shown(material["occlusionTexture"]), GREY)
        self.assertEqual(len(result.json["images"]), 4)
        x, y, z = (level / 127.5 - 1 for level in result.shown(material["normalTexture"]))
        tx, ty, _, handedness = centre(result.corners("TANGENT")[:3])
        for got, expected in zip(
            (x * tx - y * ty * handedness, x * ty + y * tx * handedness, z),
            (0.6, 0, 0.8),
            strict=True,
        ):
            self.assertAlmostEqual(got, expected, delta=0.08)

        self.run_ok("uv out.glb -o out.obj --texture-size 64")
        self.assertEqual(self.read("out.obj").count(b"\nf "), 8)
        self.assertEqual(self.shown("out-color.png", 4), RED)
        self.run_ok("iso in.gltf -o out.ply --resolution 16 --preset fast --view-size 64")

    def test_a_lightmap_changes_nothing_else(self):
        model = rigged_tetrahedron()
        model["nodes"][3]["extras"] = {"id": 12345678901234, "tags": [], "slots": [1, None, 3]}
        model["cameras"] = [{"type": "perspective", "perspective": {"yfov": 0.7, "znear": 0.1}}]
        self.write("in.gltf", json.dumps(model))
        self.run_ok("uv in.gltf -o out.glb --lightmap")
        result = Glb(self.read("out.glb"))
        for key in ["nodes", "cameras", "materials", "textures"]:
            self.assertEqual(result.json[key], model[key])
        self.assertEqual(result.view(result.json["images"][0]["bufferView"])[0], QUARTERS)
        self.assertEqual(set(result.corners("TEXCOORD_1")), {(0.75, 0.75)})
        self.assertGreater(len(set(result.corners("TEXCOORD_2"))), 4)

    def test_a_tiling_texture_keeps_its_picture_or_gets_a_warning(self):
        self.write("in.mtl", "newmtl floor\nmap_Kd four quarters.png\n")
        corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvt 100 0\nvt 0 100\n"
        self.write("in.obj", f"mtllib in.mtl\n{corners}usemtl floor\nf 1/1 2/2 3/3")
        self.assertIn("repeats", self.start("uv in.obj -o out.obj --texture-size 64").stderr)

    def test_udim_tiles(self):
        for tile, color in [(1001, RED), (1002, BLUE)]:
            self.write(f"skin_{tile}.png", png(4, 4, lambda x, y, color=color: color))
        self.write("in.mtl", "newmtl skin\nmap_Kd skin_<UDIM>.png\n")
        second = "vt 1.1 .1\nvt 1.3 .1\nvt 1.1 .3\n"
        self.write(
            "in.obj", f"mtllib in.mtl\n{TRIANGLES}{second}usemtl skin\nf 1/1 2/2 3/3\nf 2/4 4/5 3/6"
        )
        self.run_ok("uv in.obj -o out.obj --texture-size 256")
        self.assertEqual([self.shown("out-color.png", face) for face in range(2)], [RED, BLUE])

    def test_what_gltf_cannot_be_read_is_named(self):
        for change, words in [
            (lambda m: m.update(extensionsRequired=["KHR_draco_mesh_compression"]), "draco"),
            (
                lambda m: m["buffers"][0].update(uri="https://example.invalid/a.bin"),
                "nothing is fetched",
            ),
            (lambda m: m["buffers"][0].update(uri="a.bin"), "a.bin"),
            (lambda m: m["accessors"][0].update(count=5), "past the end"),
            (lambda m: m["accessors"][0].update(count=3), "out of range"),
            (lambda m: m["bufferViews"][0].update(byteLength=10**6), "past the end"),
            (lambda m: m["nodes"][3].update(children=[2]), "ancestor"),
            (lambda m: m["textures"][0].update(source=9), "image 9"),
            (lambda m: m["images"][1].update(uri="data:image/png;base64,AAAA"), "image 1"),
            (lambda m: m["asset"].update(version="1.0"), "2.0"),
        ]:
            model = rigged_tetrahedron()
            change(model)
            self.write("in.gltf", json.dumps(model))
            self.refused("uv in.gltf -o out.glb", 1, words)
        self.run_ok("uv vase.obj -o in.glb")
        self.write("in.glb", self.read("in.glb")[:-9])
        self.refused("uv in.glb -o out.glb", 1, "cut short")
        self.assertFalse((self.folder / "out.glb").exists())
