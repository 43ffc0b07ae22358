"""Judge generated .npy headers by np.load: python -m tests.fuzz.headers SECONDS [FIRST_SEED]

Each batch runs in a process of its own, on a small stack, so that a crash is seen too.
"""

import subprocess
import sys
import time

BATCH = 20_000
PROGRAM = """
import faulthandler, sys, threading
from concurrent.futures import ThreadPoolExecutor
from tests.arrays.headers import check

def judge(seed):
    try:
        return check(seed)
    except BaseException as error:
        error.add_note(f"seed {seed}")
        raise

faulthandler.dump_traceback_later(300, exit=True)
threading.stack_size(256 << 10)
with ThreadPoolExecutor(1) as pool:
    arrived, seconds = zip(*pool.map(judge, range(*map(int, sys.argv[1:]))))
print(f"{sum(arrived)} of {len(arrived)} arrived; the slowest took {max(seconds) * 1e3:.0f} ms")
"""

deadline, seed = time.monotonic() + float(sys.argv[1]), int([*sys.argv, 0][2])
while time.monotonic() < deadline:
    subprocess.run([sys.executable, "-c", PROGRAM, str(seed), str(seed + BATCH)], check=True)
    seed += BATCH
