"""The observer needs NumPy, SciPy and SymPy, and loads nothing else of weight."""

import subprocess
import sys

SCRIPT = """
import sys
from peobs_core import paper, rivals
print(paper.experiment(t_end=40).estimate.excited[-1])
print({"matplotlib", "ipywidgets", "IPython", "pandas", "control"} & set(sys.modules))
"""


def test_the_observer_runs_without_plotting_or_optional_packages():
    output = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    assert output.stdout.split() == ["True", "set()"]
