"""Keeps a pipeline that has failed from writing an end mark.

A producer that raises inside `async with queue` closes the queue first, and its task group cancels
the other tasks only afterwards. In between, the consumer sees an ordinary end of its input and
closes its writer. So a writer waits a little for that cancellation before it ends the stream.
"""

from anyio.lowlevel import checkpoint

# No event loop tells whether a cancellation is on its way, so this is a fixed count. Between two
# tasks of one group it takes one turn to arrive. Each further group around the producer adds up to
# four, and each around the consumer adds one. This allows for three further groups on each side.
_TURNS = 1 + 3 * 4 + 3 * 1


async def wait_for_cancellation() -> None:
    """Let other tasks run for a few turns of the event loop, and raise if this one is cancelled."""
    for _ in range(_TURNS):
        await checkpoint()
