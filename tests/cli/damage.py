"""Damages random streams, and judges what recovery makes of them. The fuzzer uses this too."""

import random
from typing import NamedTuple

from rlestream import Encoder
from rlestream._formats.frame.recovery import Gap, LostBlock, Repaired, recover

from ..samples import runny
from ..support import CHECKSUM_SIZE, FRAME_HEADER, cut


class Block(NamedTuple):
    data: bytes
    #: The part of the stream that verifies it: the block, and the checksum or header before it.
    start: int
    end: int


def make_stream(frames, method="runs"):
    """Return a stream with a block for each piece of data in each frame, and those blocks."""
    stream = b""
    blocks = []
    encoder = Encoder(method=method)
    for pieces in frames:
        for number, data in enumerate(pieces):
            start = len(stream) - CHECKSUM_SIZE if number else len(stream)
            stream += encoder.feed(data) + encoder.flush(final=False)
            blocks.append(Block(data, start, len(stream)))
        stream += encoder.flush()
    return stream, blocks


def flip(stream, offset, bits):
    return stream[:offset] + bytes([stream[offset] ^ bits]) + stream[offset + 1 :]


def judge(items, blocks, keeps_positions=True):
    """Check that `items` hold only right data and report every loss. Return the blocks they hold.

    No block's data may start with that of another.
    """
    found = []
    index = 0  # of the block that must come next, or after a gap, the least it can be
    is_after_gap = False
    for item in items:
        if isinstance(item, Gap) or (isinstance(item, LostBlock) and not keeps_positions):
            is_after_gap = True
        elif isinstance(item, LostBlock):
            assert is_after_gap or item.size == len(blocks[index].data)
            index += 1
        elif isinstance(item, bytes):
            while item:
                while is_after_gap and not item.startswith(blocks[index].data):
                    index += 1
                assert item.startswith(blocks[index].data)
                item = item.removeprefix(blocks[index].data)
                found.append(blocks[index])
                index += 1
                is_after_gap = False
    assert is_after_gap or index == len(blocks)
    return found


def _random_data(rng, number):
    size = rng.choice([1, 20, 20, 100, 100, 3000, 40_000])
    body = rng.choice(
        [
            rng.randbytes(size),
            runny(size, rng.choice([1, 2, 4]), rng.getrandbits(32)),
            bytes(rng.choices(range(10), k=min(size, 3000))),  # most of these look like headers
            bytes(size),
        ]
    )
    return b"<%d>" % number + body


def _random_junk(rng, size):
    pattern = rng.choice([b"\0", b"\xff", b"\2\xff\xff\7\0\0", FRAME_HEADER, rng.randbytes(size)])
    return (pattern * size)[:size]


def _damage(rng, stream, blocks, in_place):
    """Return the stream with one more fault, which is often at the edge of a block."""
    edge = rng.choice(blocks).end + rng.randint(-5, 16)
    start = rng.choice([edge, rng.randrange(len(stream))]) % len(stream)
    size = min(rng.choice([1, 1, 2, 3, 8, 60, 512, 5000]), len(stream) - start)
    before, after = stream[:start], stream[start + size :]
    if not in_place:
        inserted = before + _random_junk(rng, size) + stream[start:]
        # A stream that is cut exactly between two frames is valid, so some junk always follows.
        return rng.choice([inserted, before + after + b"junk!", before + b"junk!"])
    overwritten = before + _random_junk(rng, size) + after
    return rng.choice([overwritten, flip(stream, start, 1 << rng.randrange(8))])


def _hides_a_wrong_size(block, stream, damaged):
    """Return whether both a block's decoded size and its other bytes are damaged.

    Nothing can tell that from damage to the other bytes alone.
    """
    is_first = stream.startswith(FRAME_HEADER, block.start)
    header = block.start + (len(FRAME_HEADER) if is_first else CHECKSUM_SIZE)
    parts = (
        slice(block.start, header + 1),
        slice(header + 1, header + 4),
        slice(header + 4, block.end),
    )
    in_start, in_size, in_rest = (stream[part] != damaged[part] for part in parts)
    return in_size and (in_start or in_rest)


def check(seed):
    """Recover one damaged stream."""
    rng = random.Random(seed)
    numbers = iter(range(1000))
    frames = [
        [_random_data(rng, next(numbers)) for _ in range(rng.randint(1, 12))]
        for _ in range(rng.randint(1, 3))
    ]
    stream, blocks = make_stream(frames, rng.choice(["runs", "huffman", "best", "smallest"]))
    in_place = rng.random() < 0.7
    damaged = stream
    for _ in range(rng.choice([1, 1, 2, 6])):
        damaged = _damage(rng, damaged, blocks, in_place)

    items = list(recover(cut(damaged, [rng.choice([7, 1000, 1 << 20])])))
    is_hidden = any(_hides_a_wrong_size(block, stream, damaged) for block in blocks)
    found = judge(items, blocks, keeps_positions=in_place and not is_hidden)
    if damaged != stream:
        assert any(isinstance(item, Gap | LostBlock | Repaired) for item in items)
    if all(item.is_exhaustive for item in items if isinstance(item, Gap)):
        for block in blocks:
            assert block in found or stream[block.start : block.end] not in damaged
