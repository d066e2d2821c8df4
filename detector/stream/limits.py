"""Sizes past which a detector refuses at once, in place of running out of memory later."""

from ockg.detector.errors import DetectorError
from ockg.detector.settings import Settings, windowed

MAX_NODES = 100_000
MAX_FEATURES = 256
MAX_BYTES = 16 * 2**30
MAX_NOUGAT_NODES = 4000
_EVIDENCE_BYTES = 16_000


def check_size(nodes: int, features: int, settings: Settings) -> None:
    if nodes > MAX_NODES:
        raise DetectorError(
            f"the graph has {nodes:,} nodes, and the limit is {MAX_NODES:,}. Split it."
        )
    if settings.method == "nougat" and nodes > MAX_NOUGAT_NODES:
        raise DetectorError(
            f"nougat's filter is a dense matrix, so it takes at most {MAX_NOUGAT_NODES:,} nodes: "
            f"got {nodes:,}."
        )
    if features > MAX_FEATURES:
        raise DetectorError(
            f"readings have {features:,} features, and the limit is {MAX_FEATURES}."
        )
    if (needed := peak_bytes(nodes, features, settings)) > MAX_BYTES:
        raise DetectorError(
            f"{nodes:,} nodes × {features} features with warmup {settings.warmup_steps:,} "
            f"and window {settings.window:,} need about {needed / 2**30:,.0f} GiB, and the limit "
            f"is {MAX_BYTES // 2**30}. Shorten warmup or window, or split the graph."
        )


def peak_bytes(nodes: int, features: int, settings: Settings) -> int:
    """Roughly what the end of the warm-up needs: its copies, and on two windows much else."""
    readings = 8 * features * (6 * settings.warmup_steps + 12 * settings.window)
    if not windowed(settings):
        return nodes * (readings + _EVIDENCE_BYTES)
    calibration = 8 * max(2000, 8 * settings.window)
    return nodes * (readings + calibration + 16 * settings.max_atoms**2)
