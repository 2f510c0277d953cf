"""The benchmark, run by ``python -m tests.bench``. It is not part of the test suite."""
