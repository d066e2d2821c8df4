"""What the detector refuses. Every message names the cause."""


class DetectorError(ValueError):
    """The detector was given something it cannot work with."""


class SettingsError(DetectorError):
    """A setting is unknown or impossible."""


class StateError(DetectorError):
    """A saved state is damaged, from a later version, or made for another graph or settings."""
