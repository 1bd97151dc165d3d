"""8-bit PNG files, with no library."""

import struct
import zlib


def png(width, height, color):
    """color(x, y) gives three or four bytes."""
    rows = [b"\0" + b"".join(bytes(color(x, y)) for x in range(width)) for y in range(height)]
    kind = 6 if len(color(0, 0)) == 4 else 2
    return framed(struct.pack(">IIBBBBB", width, height, 8, kind, 0, 0, 0), rows)


def framed(header, rows):
    chunks = [b"IHDR" + header, b"IDAT" + zlib.compress(b"".join(rows)), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


def pixels(data):
    """Rows of tuples."""
    width, height, _, kind = struct.unpack(">IIBB", data[16:26])
    size, at, packed = {0: 1, 2: 3, 4: 2, 6: 4}[kind], 8, b""
    while at < len(data):
        length, name = struct.unpack(">I4s", data[at : at + 8])
        packed += data[at + 8 : at + 8 + length] if name == b"IDAT" else b""
        at += length + 12
    raw, stride = zlib.decompress(packed), width * size + 1
    rows = [[0] * (stride - 1 + size)]
    for y in range(height):
        row, above = [0] * size, rows[-1]
        for i, byte in enumerate(raw[y * stride + 1 : (y + 1) * stride]):
            a, b, c = row[i], above[i + size], above[i]
            paeth = min((abs(a + b - c - x), k, x) for k, x in enumerate((a, b, c)))[2]
            row.append((byte + (0, a, b, (a + b) // 2, paeth)[raw[y * stride]]) % 256)
        rows.append(row)
    return [[tuple(row[x : x + size]) for x in range(size, len(row), size)] for row in rows[1:]]
