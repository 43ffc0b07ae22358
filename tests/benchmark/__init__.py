"""The benchmark: python -m tests.benchmark [FOLDER]. It is no part of the test run."""
