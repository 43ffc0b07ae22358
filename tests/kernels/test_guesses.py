"""The C makes the same guesses as the twins, even where it is a close call.

On a clear image, a guess comes out the same whatever its thresholds are, so C and twins could
disagree unnoticed. Most of these scenes were picked from random ones because a small change to
some number in `twins/guesses` changes their frames. After changing a guess, run `mutants.py` to
see which numbers need a new scene.
"""

import pytest

from rlestream import _kernels, decode

from ..support import on_every_backend
from .scenes import Scene

ROWS_WITHOUT_HINTS = [
    Scene("glyphs", 3, 26, 20, dtype="u4", channels=5, seed=2),
    Scene("glyphs", 5, 1202, 40, dust=1, blank=50, seed=3),
    Scene("glyphs", 32, 188, 5, seed=4),
    Scene("regions", 4, 412, 5, dtype="u8", dust=10, blank=50, seed=3),
    Scene("regions", 4, 970, 12, dtype="f4", cut=1, seed=8),
    Scene("runs", 12, 11, 2, channels=32, dust=3, seed=4),
    Scene("stripes", 6, 1770, 5, dust=50, seed=3),
    Scene("stripes", 6, 3361, 3, dust=50, seed=2),
    Scene("stripes", 6, 4965, 3, seed=4),
    Scene("stripes", 6, 5398, 3, seed=7),
    Scene("stripes", 100, 60, 2, dust=10, blank=90, seed=3),
    Scene("terrain", 5, 1800, 40, dust=25, seed=3),
    Scene("waves", 5, 37, 40, dtype="u8", dust=1, seed=8),
    Scene("waves", 48, 31, 3, cut=1, seed=5),
    Scene("waves", 64, 2, 8, dtype="u4", channels=32, seed=2, item_size=2),
    Scene("stripes", 5, 5451, 3, dust=10, seed=48),
    Scene("stripes", 5, 2917, 2, dtype="u2", seed=23),
]
ROWS_WITH_HINTS = [
    Scene("glyphs", 4, 376, 3, dtype="f4", dust=1, seed=8, hints=(4, 241, 0)),
    Scene("glyphs", 5, 401, 3, seed=4, hints=(1, 404, 0)),
    Scene("glyphs", 100, 31, 5, dtype="u2", channels=3, dust=1, seed=2, hints=(2, 186, 0)),
    Scene("glyphs", 100, 122, 5, dtype="u2", dust=3, blank=50, seed=1, hints=(2, 1220, 0)),
    Scene("regions", 24, 6, 40, dtype="u4", channels=32, dust=10, seed=5, hints=(4, 128, 768)),
    Scene("terrain", 64, 2, 2, dtype="u8", channels=12, seed=2, hints=(8, 192, 0)),
    Scene("terrain", 64, 94, 2, seed=3, hints=(1, 270, 0)),
    Scene("waves", 48, 375, 12, dust=1, blank=50, seed=4, hints=(1, 371, 0)),
    Scene("glyphs", 32, 42, 12, channels=3, seed=7, hints=(1, 630, 0)),
    Scene("stripes", 48, 33, 3, dust=10, seed=5, hints=(1, 35, 0)),
    Scene("waves", 24, 46, 5, seed=3, hints=(1, 92, 0)),
]
SPOTS_LABELS_AND_PIXELS = [
    Scene("glyphs", 12, 35, 2, channels=5, dust=1, blank=50, hints=(1, 1050, 0)),
    Scene("regions", 48, 12, 2, dtype="u2", dust=1, seed=2, hints=(2, 24, 1152)),
    Scene("regions", 48, 62, 12, channels=3, dust=3, seed=4),
    Scene("regions", 100, 2, 2, dtype="u8", channels=12, blank=50, seed=6, hints=(8, 192, 0)),
    Scene("regions", 100, 2, 3, channels=40, dust=1, seed=5, hints=(1, 108, 0)),
    Scene("regions", 100, 32, 2, dtype="u2", dust=1, blank=50, seed=3),
    Scene("runs", 32, 6, 40, channels=12, dust=25, seed=8, hints=(1, 12, 72)),
    Scene("terrain", 48, 2, 8, dtype="u8", channels=3, blank=90, seed=6, hints=(8, 24, 48)),
    Scene("waves", 24, 42, 5, channels=3, blank=50, seed=2),
    Scene("regions", 32, 6, 5, dtype="u8", dust=3, blank=90, cut=1, seed=1, hints=(8, 48, 1536)),
]
TILES = [
    Scene("glyphs", 32, 48, 8, blank=50, hints=(1, 48, 0)),
    Scene("glyphs", 101, 32, 12, dust=3, blank=50, seed=4, hints=(1, 32, 0)),
    Scene("stripes", 32, 62, 12, dust=10, blank=90, seed=1, hints=(1, 62, 1984)),
    Scene("stripes", 100, 90, 5, seed=4, hints=(1, 90, 0)),
    Scene("stripes", 161, 40, 3, blank=50, seed=3, hints=(1, 40, 0)),
]
LIMITS = [
    # The shortest block that may have rows, and one byte less.
    Scene("regions", 16, 64, 5),
    Scene("regions", 16, 64, 5, cut=1),
    # A row that the caller gives: too short to stand alone, the longest allowed, and too long.
    Scene("regions", 160, 7, 5, row_bytes=7),
    Scene("terrain", 8, 300, 2, row_bytes=900),
    Scene("terrain", 8, 300, 2, row_bytes=901),
    # Hints that would make a tile, but for an option or for too few columns.
    Scene("regions", 32, 32, 5, item_size=2, hints=(1, 32, 0)),
    Scene("regions", 24, 7, 5, dtype="u8", hints=(8, 56, 0)),
    Scene("regions", 32, 32, 5, row_bytes=64, hints=(1, 32, 0)),
    # Hints whose last axis holds a pixel's channels, in an item and in a wide pixel.
    Scene("regions", 32, 32, 5, channels=3, hints=(3, 3, 96)),
    Scene("regions", 16, 20, 3, channels=40, hints=(1, 40, 800)),
    # Wide pixels that never change, and too few of them to search for rows.
    Scene("regions", 16, 32, 5, channels=7, blank=100),
    Scene("regions", 1, 30, 1, channels=40),
    # Runs guess only the size of an item.
    Scene("runs", 8, 64, 5, dtype="u4", method="runs"),
    Scene("runs", 8, 64, 5, dtype="u4", method="runs", hints=(2, 0, 0)),
    # Blocks with no spots.
    Scene("regions", 32, 64, 5, blank=100),
    Scene("runs", 32, 64, 2, blank=99),
    # Rows near the longest that the search tries, on either side.
    Scene("stripes", 5, 65_000, 400),
    Scene("stripes", 5, 66_000, 400),
]
SCENES = [*ROWS_WITHOUT_HINTS, *ROWS_WITH_HINTS, *SPOTS_LABELS_AND_PIXELS, *TILES, *LIMITS]


@pytest.mark.parametrize("scene", SCENES, ids=lambda scene: scene.name)
def test_guesses_are_the_same_everywhere(scene):
    data = scene.draw()
    frame = on_every_backend(lambda: scene.encode(data, _kernels.active))
    assert decode(frame) == data
