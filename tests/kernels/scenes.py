"""Seeded images, many of them ambiguous on purpose, that put the encoder's guesses to the test."""

from typing import NamedTuple

import numpy as np

from rlestream._kernels.layout import BETWEEN_FRAMES, FIND_ROWS, METHOD_NAMES, BlockOptions

from .. import samples


def regions(rng, height, width, grain):
    return samples.labels((height, width), 1 + grain, rng.integers(1000))


def stripes(rng, height, width, grain):
    """Edges that all slant by the same few items."""
    y, x = np.ogrid[:height, :width]
    labels = rng.integers(0, 256, 997)
    return labels[(x + rng.integers(-4, 5) * y) // grain % len(labels)]


def terrain(rng, height, width, grain):
    along_rows = rng.normal(0, 10, width).cumsum()
    return (3000 + along_rows + rng.normal(0, grain / 2, (height, width)).cumsum(0)).astype(int)


def waves(rng, height, width, grain):
    """A signal with no rows, whose period may pass for one."""
    phases = 2 * np.pi * np.arange(height * width) / (width + rng.random())
    return (128 + 3 * grain * np.sin(phases)).astype(int).reshape(height, width)


def glyphs(rng, height, width, grain):
    """Print, whose pitch may pass for a row."""
    font = rng.random((3, 8, grain)) < 0.4
    y, x = np.ogrid[:height, :width]
    text = rng.integers(0, len(font), (1 + height // 8, 1 + width // grain))
    return 200 * font[text[y // 8, x // grain], y % 8, x % grain]


def runs(rng, height, width, grain):
    """Runs that pay no heed to rows."""
    starts = rng.random(height * width) < 1 / grain
    return rng.integers(0, 256, 1 + starts.sum())[starts.cumsum()].reshape(height, width)


TEXTURES = {each.__name__: each for each in (regions, stripes, terrain, waves, glyphs, runs)}


class Scene(NamedTuple):
    """How to draw one block, and what to tell the encoder about it."""

    texture: str
    height: int
    width: int
    #: How many regions there are, or how large the features of another texture are.
    grain: int
    dtype: str = "u1"
    #: With more than one, each value stands for a colour of this many items.
    channels: int = 1
    #: The percentage of pixels that get a random value.
    dust: int = 0
    #: The percentage of the pixels, from the start, that are zero.
    blank: int = 0
    #: The count of bytes to leave out at the start.
    cut: int = 0
    seed: int = 0
    method: str = "best"
    item_size: int = 0
    row_bytes: int = FIND_ROWS
    #: The bytes in an item, in the last axis and in the last two. They need not be true.
    hints: tuple = ()

    @property
    def name(self):
        defaults = self._field_defaults
        details = [
            f"{field} {value}"
            for field, value in self._asdict().items()
            if field in defaults and value != defaults[field]
        ]
        return ", ".join([f"{self.height}x{self.width} {self.texture} of {self.grain}", *details])

    def draw(self):
        rng = np.random.default_rng(self.seed)
        pixels = TEXTURES[self.texture](rng, self.height, self.width, self.grain).ravel()
        is_dust = rng.random(pixels.size) < self.dust / 100
        pixels = np.where(is_dust, rng.integers(0, 256, pixels.size), pixels)
        pixels[: pixels.size * self.blank // 100] = 0
        if self.channels > 1:
            pixels = rng.integers(0, 256, (256, self.channels))[pixels % 256]
        return pixels.astype(self.dtype).tobytes()[self.cut :]

    def encode(self, data, kernels):
        """Return the frame that `kernels` make of `data`, with this scene's options."""
        method = METHOD_NAMES.index(self.method)
        options = BlockOptions(method, self.item_size, self.row_bytes, len(data), *self.hints)
        frame, _ = kernels.encode_blocks(data, None, BETWEEN_FRAMES, True, options)
        return frame
