"""Subinterpreters that have a GIL of their own get the C kernels."""

import sys

import pytest

import rlestream

from ..support import needs_native, run_python

pytestmark = [
    needs_native,
    pytest.mark.skipif(sys.version_info < (3, 12), reason="subinterpreters share one GIL here"),
]

# Before 3.14, only private modules can create a subinterpreter.
PRELUDE = """
import sys

def run_isolated(code):
    code = f"import sys; sys.path[:] = {sys.path!r}\\n{code}"
    if sys.version_info >= (3, 14):
        from concurrent import interpreters
        interpreter = interpreters.create()
        interpreter.exec(code)
        interpreter.close()
    else:
        name = "_interpreters" if sys.version_info >= (3, 13) else "_xxsubinterpreters"
        module = __import__(name)
        interpreter = module.create()
        failure = module.run_string(interpreter, code)
        assert not failure, failure
        module.destroy(interpreter)
"""
ROUND_TRIPS = f"""
import rlestream
assert rlestream.backend == {rlestream.backend!r}, rlestream._kernels.native_error
data = bytes(range(256)) * 100 + bytes(100_000)
for _ in range(50):
    assert rlestream.decode(rlestream.encode(data, method="best")) == data
"""


def run(program):
    result = run_python("-c", f"{PRELUDE}{program}\nprint('done')")
    assert (result.stdout.split(), result.stderr) == (["done"], "")


def test_the_kernels_work_before_and_after_another_interpreter_has_closed():
    run(f"""
code = {ROUND_TRIPS!r}
run_isolated(code)
exec(code)
run_isolated(code)
exec(code)
""")


@pytest.mark.skipif(sys.version_info < (3, 14), reason="it needs InterpreterPoolExecutor")
def test_several_interpreters_import_and_run_the_kernels_at_once():
    run(f"""
from concurrent.futures import InterpreterPoolExecutor
code = f"import sys; sys.path[:] = {{sys.path!r}}" + {ROUND_TRIPS!r}
with InterpreterPoolExecutor(4) as pool:
    for future in [pool.submit(exec, code, {{}}) for _ in range(8)]:
        future.result()
""")


def test_threads_starts_none_that_could_outlive_the_interpreter():
    code = """
import _thread, rlestream
started = []
_thread.start_new_thread = lambda *arguments: started.append(arguments)
data = bytes(4 << 20)
assert rlestream.decode(rlestream.encode(data, threads=8), threads=8) == data
assert not started
"""
    run(f"run_isolated({code!r})")
