"""OCKG's mathematics: no I/O and no clock.

>>> from ockg.detector import Detector, estimate_divergence
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ockg.detector.detector import Detector
    from ockg.detector.divergence import estimate_divergence
    from ockg.detector.errors import DetectorError, SettingsError, StateError
    from ockg.detector.results import (
        Alarm,
        ChangedNode,
        FeatureChange,
        Localization,
        Notice,
        Result,
    )
    from ockg.detector.settings import Settings

__all__ = [
    "Alarm",
    "ChangedNode",
    "Detector",
    "DetectorError",
    "FeatureChange",
    "Localization",
    "Notice",
    "Result",
    "Settings",
    "SettingsError",
    "StateError",
    "estimate_divergence",
]

# Names load on first use, so that reading the settings does not import numba.
_MODULES = ("errors", "settings", "results", "divergence", "detector")


def __getattr__(name: str) -> object:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                globals()[name] = found
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
