"""The parameter-estimation-based extended observer of Glushchenko and Lastochkin.

From the input and output of a linear plant with unknown physical parameters, `Observer` recovers
the states, the parameters and a disturbance. Each of its stages is a function here too::

    Record.of -> run_filters -> extend -> mix -> parameter_regressions, x_delta0_regression
              -> adapt -> canonical_states -> physical_states
"""

from . import errors, paper, plants, rivals
from .canonical import CanonicalForm, canonical_form
from .diagnosis import Diagnosis, diagnose
from .disturbance import disturbance_signals, initial_states_regression, x_delta0_regression
from .drem import extend, mix
from .estimate import Estimate
from .exosystem import Exosystem
from .filters import Filters, run_filters
from .laws import adapt, normalised_rate, printed_rate
from .logs import Log, read_log
from .mappings import Mapping, Mappings, derive_mappings
from .observer import Observer
from .parameters import parameter_regressions
from .plant import Plant
from .record import Record
from .regression import ScalarRegression
from .scoring import score, state_error
from .simulation import Run, simulate
from .states import canonical_states, physical_states
from .waveforms import Waveform

__all__ = [
    "CanonicalForm",
    "Diagnosis",
    "Estimate",
    "Exosystem",
    "Filters",
    "Log",
    "Mapping",
    "Mappings",
    "Observer",
    "Plant",
    "Record",
    "Run",
    "ScalarRegression",
    "Waveform",
    "adapt",
    "canonical_form",
    "canonical_states",
    "derive_mappings",
    "diagnose",
    "disturbance_signals",
    "errors",
    "extend",
    "initial_states_regression",
    "mix",
    "normalised_rate",
    "paper",
    "parameter_regressions",
    "physical_states",
    "plants",
    "printed_rate",
    "read_log",
    "rivals",
    "run_filters",
    "score",
    "simulate",
    "state_error",
    "x_delta0_regression",
]
