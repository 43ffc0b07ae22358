"""The anyio streams."""

from .duplex import RLEListener, RLEStream
from .receive import RLEReceiveStream
from .send import RLESendStream

__all__ = ["RLEListener", "RLEReceiveStream", "RLESendStream", "RLEStream"]
