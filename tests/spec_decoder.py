"""A frame decoder written from docs/frame.md alone."""

import zlib

from tests.spec_outlines import outlines, require

KINDS = {
    1: "STORED",
    2: "RUNS",
    3: "HUFFMAN",
    4: "CODED_RUNS",
    5: "PLANES",
    6: "DIFFERENCES",
    7: "EDGES",
    8: "RESIDUALS",
    9: "OUTLINES",
}
ITEM_SIZES = (1, 2, 3, 4, 8)


class Reader:
    def __init__(self, data):
        self.data, self.at = data, 0

    def left(self):
        return len(self.data) - self.at

    def take(self, count):
        require(count <= self.left(), "cut short")
        self.at += count
        return self.data[self.at - count : self.at]

    def number(self, width):
        return int.from_bytes(self.take(width), "little")


def decode(stream, seen=None):
    """Return a stream's data or raise ValueError. Add the kinds and modes met to `seen`."""
    seen = set() if seen is None else seen
    reader, out = Reader(stream), bytearray()
    require(stream, "empty input")
    while reader.left():
        start = reader.take(6)
        require(start == b"\x89RLE\x01\x00", "wrong magic number, or a newer decoder is needed")
        crc = zlib.crc32(start)
        while (header := reader.take(6)) != bytes(6):
            block = header + reader.take((int.from_bytes(header, "little") >> 28) + 1)
            crc = zlib.crc32(block, crc)
            require(reader.number(4) == crc, "wrong block checksum")
            out += section(Reader(block), 0, [], seen)
        require(reader.number(4) == zlib.crc32(header, crc), "wrong final checksum")
    return bytes(out)


def section(reader, depth, met, seen):
    header = reader.number(6)
    kind, size = KINDS.get(header & 255), (header >> 8 & 0xFFFFF) + 1
    payload = Reader(reader.take((header >> 28) + 1))
    require(kind, "unknown kind; a newer decoder may be needed")
    require(kind == "STORED" or payload.left() < size, "payload too long")
    met.append(kind)
    require(depth <= 4 and len(met) <= 1 + 64, "sections too deep or too many")
    seen.add(kind)
    if kind == "STORED":
        out = payload.take(size)
    elif kind == "RUNS":
        out = runs(payload, size)
    elif kind == "HUFFMAN":
        out = huffman(payload, size, seen)
    elif kind in ("EDGES", "RESIDUALS"):
        require(len(met) == 1, "an image inside another section")
        out = (edges if kind == "EDGES" else residuals)(payload, size, met, seen)
    elif kind == "OUTLINES":
        require(len(met) == 1, "an image inside another section")
        out = outlines(payload, size, image(payload, size), seen)
    else:
        head = payload.take(7 if kind == "CODED_RUNS" else 0)
        parts = sections(payload, depth + 1, met, seen)
        if kind == "CODED_RUNS":
            joined = head + b"".join(parts)
            require(parts and len(joined) < size, "not the payload of a RUNS section")
            out = runs(Reader(joined), size)
        elif kind == "PLANES":
            require(len(parts) in ITEM_SIZES, "wrong number of planes")
            out = interleave(parts, size)
        else:
            require(len(parts) == 1, "not exactly one section of differences")
            out = bytearray(parts[0])
            for i in range(1, len(out)):
                out[i] = (out[i] + out[i - 1]) % 256
    require(not payload.left(), "unused payload")
    require(len(out) == size, "wrong size")
    return out


def sections(reader, depth, met, seen):
    parts = []
    while reader.left():
        parts.append(section(reader, depth, met, seen))
    return parts


def interleave(parts, size):
    out = bytearray(size)
    for i, part in enumerate(parts):
        require(len(part) == len(range(i, size, len(parts))), "wrong plane size")
        out[i :: len(parts)] = part
    return out


def read_count(c, extras):
    if c == 255:
        return extras.number(3)
    return c if c < 240 else 240 + 256 * (c - 240) + extras.number(1)


def runs(reader, size):
    item_size, literal_total, run_total = reader.number(1), reader.number(3), reader.number(3)
    require(item_size in ITEM_SIZES, "wrong item size")
    literals = Reader(reader.take(literal_total))
    literal_counts, repeat_counts = reader.take(run_total), reader.take(run_total)
    out = bytearray()
    for i in range(run_total):
        out += literals.take(read_count(literal_counts[i], reader))
        require(len(out) >= item_size, "a run before the first whole item")
        repeats = read_count(repeat_counts[i], reader)
        # Checked early so that a false count cannot fill memory.
        require(len(out) + repeats <= size, "a run past the end")
        for _ in range(repeats):
            out.append(out[-item_size])
    require(not reader.left(), "unused extras")
    return out + literals.take(literals.left())


def huffman(reader, size, seen):
    shift, out = reader.number(1), bytearray()
    require(12 <= shift <= 16, "wrong segment size")
    while len(out) < size:
        count, mode = min(1 << shift, size - len(out)), reader.number(1)
        require(mode <= 3, "unknown segment mode")
        seen.add(f"segment mode {mode}")
        if mode == 0:
            out += reader.take(count)
        elif mode == 1:
            out += reader.take(1) * count
        else:
            codes, ways = table(reader), 1 if mode == 2 else 8
            streams = [reader.take(n) for n in [reader.number(2) for _ in range(ways)]]
            parts = [symbols(s, codes, len(range(i, count, ways))) for i, s in enumerate(streams)]
            out += interleave(parts, count)
    return out


def table(reader):
    """Return a map from each code, as a string of bits, to its value."""

    def read_nibbles():
        while True:
            yield from divmod(reader.number(1), 16)

    nibbles, lengths, total = read_nibbles(), [], 0
    while total < 2048:
        length, count = next(nibbles), 1
        if length >= 12:
            count = 3 + 16 * (length - 12) + next(nibbles)
            length = lengths[-1] if lengths else 0
        lengths += [length] * count
        total += count << (11 - length) if length else 0
        require(total <= 2048 and len(lengths) <= 256, "over-full or incomplete code")
    codes, code, previous = {}, 0, 0
    for length, value in sorted((n, value) for value, n in enumerate(lengths) if n):
        code <<= length - previous
        codes[f"{code:0{length}b}"] = value
        code, previous = code + 1, length
    return codes


def symbols(stream, codes, count):
    bits, out, at = "".join(f"{byte:08b}" for byte in stream), bytearray(), 0
    for _ in range(count):
        end = at + 1
        while bits[at:end] not in codes:
            end += 1
            require(end <= len(bits), "bit stream cut short")
        out.append(codes[bits[at:end]])
        at = end
    require(len(bits) - at < 8, "unused bytes in a bit stream")
    return out


def image(reader, size):
    """Return the item size, the lead, the row, the count of items and the tail."""
    item_size, lead, row = reader.number(1), reader.number(1), reader.number(3)
    require(item_size in ITEM_SIZES, "wrong item size")
    total, tail = divmod(size - lead, item_size)
    require(lead < item_size and total >= 1, "wrong lead")
    require(row * item_size >= 32, "row too short")
    return item_size, lead, row, total, tail


def edges(reader, size, met, seen):
    item_size, lead, row, total, tail = image(reader, size)
    part_sizes = [reader.number(3) for _ in range(4)]
    require(2 * part_sizes[0] < size, "too many edges")
    joined = Reader(b"".join(sections(reader, 0, met, seen)))
    require(0 < joined.left() < size, "no parts, or parts too long")
    codes, lengths, slots, unused = (Reader(joined.take(n)) for n in part_sizes)
    require(joined.left() >= lead + tail, "no lead or tail")
    extras = Reader(joined.take(joined.left() - lead - tail))
    new = [unused.take(item_size)]
    places, values, cursor = [0], [new[0]], 0
    while codes.left():
        i, (high, low) = len(places), divmod(codes.number(1), 16)
        seen.add("edge partner" if low else f"edge value {high}")
        if low:
            partner = cursor + high
            require(partner < i, "no such partner")
            places.append(places[partner] + row + low - 8)
            values.append(values[partner])
            cursor = partner + 1
        else:
            places.append(places[-1] + read_count(lengths.number(1), extras))
            while places[cursor] + row < places[i]:
                cursor += 1
            if high == 0:
                values.append(values[max(i - 2, 0)])
            elif high == 1:
                matches = new[slots.number(1) :: 256]
                require(matches, "empty slot")
                values.append(matches[-1])
            else:
                require(high == 2, "unknown edge symbol")
                new.append(unused.take(item_size))
                values.append(new[-1])
        require(places[i - 1] < places[i] < total, "an edge out of order or past the end")
    require(not any(part.left() for part in (lengths, slots, unused, extras)), "unused parts")
    out = bytearray(joined.take(lead))
    for value, start, end in zip(values, places, [*places[1:], total], strict=True):
        out += value * (end - start)
    return out + joined.take(tail)


def residuals(reader, size, met, seen):
    item_size, lead, row, total, tail = image(reader, size)
    predictor, order = reader.number(1), reader.number(1)
    require(item_size != 3, "wrong item size")
    require(predictor <= (2 if item_size == 1 else 1), "wrong predictor")
    require(order <= 1, "unknown order")
    seen.update((f"predictor {predictor}", f"order {order}"))
    inner, byte_order = Reader(section(reader, 0, met, seen)), "big" if order else "little"
    require(inner.left() == size, "wrong size of residuals")
    out = bytearray(inner.take(lead + item_size))
    x = [int.from_bytes(out[lead:], byte_order)]
    for i in range(1, total):
        d = inner.number(item_size)
        if item_size > 1:
            d = -(d + 1) // 2 if d % 2 else d // 2
        if i <= row:
            item = x[i - 1] + d
        elif predictor == 0:
            item = x[i - row] + d
        elif predictor == 1:
            item = x[i - row] + x[i - 1] - x[i - row - 1] + d
        else:
            item = x[i - row] ^ d
        x.append(item % 256**item_size)
        out += x[i].to_bytes(item_size, byte_order)
    return out + inner.take(tail)
