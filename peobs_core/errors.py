"""What the package raises and warns. Every message names a cause and a remedy."""


class PeobsError(ValueError):
    """Base class of every refusal."""


class PlantError(PeobsError):
    """The plant or the exosystem is malformed, or the method does not apply to it."""


class DesignError(PeobsError):
    """A filter, gain or option cannot work."""


class RecordError(PeobsError):
    """The samples, or the file that holds them, cannot be used."""


class DivergenceError(PeobsError):
    """A simulated loop, or a rival observer, runs away."""


class PeobsWarning(UserWarning):
    """Base class of every warning."""


class ExcitationWarning(PeobsWarning):
    """The record does not determine the parameters."""


class HiddenDisturbanceWarning(PeobsWarning):
    """A zero of the plant keeps part of the disturbance out of the output."""


class RecordWarning(PeobsWarning):
    """The record has a flaw that may spoil the estimate."""


class TrustWarning(PeobsWarning):
    """There is an estimate, but the record does not bear it out."""
