"""The benchmark: `make bench`, or `python -m tests.benchmark [part ...]`."""
