"""Fuzz --recover on damaged streams: python -m tests.fuzz.recovery SECONDS [FIRST_SEED]

It must give only right data, report every loss, and find every block that can be verified.
"""

import sys
import time

from ..cli.damage import check

deadline = time.monotonic() + float(sys.argv[1])
first_seed = seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
while time.monotonic() < deadline:
    try:
        check(seed)
    except BaseException as error:
        error.add_note(f"seed {seed}")
        raise
    seed += 1
print(f"{seed - first_seed} damaged streams were recovered rightly")
