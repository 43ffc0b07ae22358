"""The OUTLINES kind for spec_decoder.py, written from docs/frame.md alone."""

from collections import namedtuple

STEEP = (148, 38, 9, 3, 3, 19, 3, 3, 3, 3, 3, 9, 3, 3, 6, 0)
FLAT = (14, 24, 28, 28, 24, 4, 4, 4, 4, 66, 10, 24, 4, 8, 10, 0)
SLOPED = (52, 68, 32, 16, 8, 12, 8, 4, 4, 12, 4, 16, 4, 8, 8, 0)
STRAYS = (0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 160, 16, 32, 48, 0)
DISTANCES = (40, 40, 36, 32, 28, 24, 16, 12, 8, 4, 4, 4, 2, 2, 2, 2)

Edge = namedtuple("Edge", "place history number")
History = namedtuple("History", "way move trend straights stretch", defaults=(0, 0, 0, 0))


def require(condition, problem):
    if not condition:
        raise ValueError(problem)


def log(n):
    return n.bit_length() - 1


class RangeDecoder:
    def __init__(self, stream):
        self.stream, self.at = stream, 0
        self.range, self.code = 2**64 - 1, self.take(8)

    def take(self, count):
        self.at += count
        return int.from_bytes(self.stream[self.at - count : self.at].ljust(count, b"\0"), "big")

    def read(self, bits, starts=None):
        """Return a symbol, or raw bits if there are no starts."""
        unit = self.range >> bits
        slot = self.code // unit
        require(slot < 2**bits, "a slot out of range")
        found, start, end = slot, slot, slot + 1
        if starts:
            found = sum(start <= slot for start in starts) - 1
            start, end = [*starts, 32768][found : found + 2]
        self.code -= unit * start
        self.range = unit * (end - start)
        if self.range < 2**32:
            self.range <<= 32
            self.code = (self.code << 32) + self.take(4)
        return found

    def finish(self):
        z = log(self.range) // 8
        require(self.code < 256**z, "wrong end of the stream")
        require(len(self.stream) == self.at - z, "wrong length of the stream")


class Table:
    def __init__(self, starts):
        self.starts, self.divisor = list(starts), 4

    def learn(self, symbol):
        for i, start in enumerate(self.starts):
            goal = i if i <= symbol else 32752 + i
            self.starts[i] += (goal - start) * (65536 // self.divisor) // 65536
        self.divisor = min(self.divisor + 1, 64)


def weights(word, *numbers):
    if word == "shape":
        return SLOPED if numbers[0] < 24 else FLAT if numbers[0] < 64 else STEEP
    if word in ("same", "none"):
        return STRAYS
    return DISTANCES if word in ("far", "near", "after", "back") else (16,) * 16


class Model:
    def __init__(self, stream, seen):
        self.decoder, self.tables, self.seen = RangeDecoder(stream), {}, seen

    def table(self, name):
        if name not in self.tables:
            self.tables[name] = Table(i + 127 * sum(weights(*name)[:i]) for i in range(16))
        return self.tables[name]

    def symbol(self, *name):
        table = self.table(name)
        symbol = self.decoder.read(15, table.starts)
        table.learn(symbol)
        return symbol

    def two_table_symbol(self, first_name, second_name):
        first = self.table(first_name)
        second = self.tables.setdefault(second_name, Table(first.starts))
        means = [(a + b + 1) // 2 for a, b in zip(first.starts, second.starts, strict=True)]
        symbol = self.decoder.read(15, means)
        first.learn(symbol)
        second.learn(symbol)
        self.seen.add(f"outline symbol {symbol}")
        return symbol

    def distance(self, *name):
        k = self.symbol(*name)
        if k == 15:
            self.seen.add("long distance")
        return 2**k + self.decoder.read(20 if k == 15 else k)

    def new_value(self, previous):
        return bytes(
            (byte + self.symbol("nibble", j, 0) + 16 * self.symbol("nibble", j, 1)) % 256
            for j, byte in enumerate(previous)
        )

    def stray_number(self, last_number, new):
        """Return the number of a stray's value, which is added to `new` if it is new."""
        c = self.symbol("choice", min(last_number % 256, 15))
        self.seen.add("outline value " + {0: "new", 15: "other slot"}.get(c, "slot"))
        if c == 0:
            new.append(self.new_value(new[-1]))
            return len(new) - 1
        slot = c - 1
        if c == 15:
            a = self.symbol("high")
            slot = 16 * a + self.symbol("low", a)
        require(slot < len(new), "empty slot")
        return range(slot, len(new), 256)[-1]


def class_of(n):
    return n if n <= 4 else 5 if n <= 7 else 6 if n <= 15 else 7


def after_step(old, step):
    if step == 0:
        return old._replace(straights=min(old.straights + 1, 15))
    way, move = 1 if step > 0 else -1, class_of(abs(step))
    if old.move == 0:
        trend = 7
    elif old.way != way:
        trend = 1 if old.straights else 0
    elif old.straights:
        trend = 2 if old.straights == 1 else 3
    else:
        trend = 4 if move < old.move else 5 if move == old.move else 6
    return History(way, move, trend, 0, old.straights)


def shape(history):
    if not history.straights:
        return 8 * history.move + history.trend
    if history.move == 0:
        detail = 7
    elif history.move > 1:
        detail = 6
    elif history.trend < 2:
        detail = 5
    else:
        detail = min(max(history.straights - history.stretch + 2, 0), 4)
    return 56 + 8 * class_of(history.straights) + detail


def read_edges(model, count, item_size, row, total):
    """Return `count` edges and the new values."""
    new = [model.new_value(bytes(item_size))]
    edges, cursor, event = [Edge(0, History(1), 0)], 0, 0
    while len(edges) < count:
        last = edges[-1]
        if cursor < len(edges):
            place, history, number = edges[cursor]
            way, leap = history.way, 0 if history.straights else history.move
            expected = place + row
            before = max(expected - last.place, 0)
            after = min(edges[cursor + 1].place - place, 8) if cursor + 1 < len(edges) else 8
            g, same = min(log(max(before, 1)), 15), number == last.number
            symbol = model.two_table_symbol(
                ("same", event) if same else ("shape", shape(history)),
                ("gaps", int(same), class_of(before), log(after), event, way, min(leap, 2)),
            )
        else:
            g, symbol = 15, model.two_table_symbol(("none", event), ("nowhere",))
            require(symbol > 12, "no candidate")
        require(symbol != 15, "unknown outline symbol")
        if symbol == 11:
            cursor, event = cursor + 1, 4
            continue
        if symbol <= 10:
            if symbol <= 8:
                step = way * (symbol if symbol <= 4 else 4 - symbol)
            elif symbol == 9:
                step = way * (4 + model.distance("far", leap))
            else:
                step = -way * (4 + model.distance("far", 0))
            edge = Edge(expected + step, after_step(history, step), number)
            cursor, event = cursor + 1, 0 if step == 0 else 1 if step < 0 else 2
        elif symbol == 14:
            place = last.place + model.distance("back", g)
            edge, event = Edge(place, History(1), edges[max(len(edges) - 2, 0)].number), 3
        else:
            if symbol == 12:
                place = expected + 2 - model.distance("near")
            else:
                place = last.place + model.distance("after", g)
            edge, event = Edge(place, History(-1), model.stray_number(last.number, new)), 3
        require(last.place < edge.place < total, "an edge out of order or past the end")
        edges.append(edge)
    return edges, new


def outlines(reader, size, image, seen):
    item_size, lead, row, total, tail = image
    count = reader.number(3) + 1
    require(size >= 1024, "too small for outlines")
    require(count <= size // max(4, 2 * item_size), "too many edges")
    out, tail_bytes = bytearray(reader.take(lead)), reader.take(tail)
    model = Model(bytes(reader.take(reader.left())), seen)
    edges, new = read_edges(model, count, item_size, row, total)
    model.decoder.finish()
    for edge, end in zip(edges, [*(edge.place for edge in edges[1:]), total], strict=True):
        out += new[edge.number] * (end - edge.place)
    return out + tail_bytes
