"""Fuzz the array machines with atheris: python -m tests.fuzz.arrays -max_total_time=600"""

import sys

import atheris

with atheris.instrument_imports(include=["rlestream", "numpy.lib._format_impl"]):
    from ..arrays.fuzzing import check

atheris.Setup(sys.argv, lambda data: check(data) and None)
atheris.Fuzz()
