"""Settings shared by the tests, the doctests and nbval."""

import os
from pathlib import Path

import pytest
from nbval.plugin import IPyNbCell

from book._tools.outputs import text_outputs

# Kernels inherit these. One thread sums in one order, so printed digits repeat.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"


@pytest.fixture(scope="session")
def measured_data():
    """The folder of measured records, which are not part of the repository."""
    folder = Path(os.environ.get("PEOBS_DATA", Path(__file__).parent.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no measured records in {folder}; set PEOBS_DATA to their folder")
    return folder


def pytest_itemcollected(item):
    """Make nbval compare the outputs that notebooks store: all their text, and nothing else."""
    if isinstance(item, IPyNbCell):
        compare = item.compare_outputs
        item.compare_outputs = lambda fresh, stored: compare(text_outputs(fresh), stored)
