"""What a warmed-up detector does with a snapshot: `auto`'s step, and the paper's Algorithm 1."""

from ockg.detector.context import Context
from ockg.detector.normal.regression import LAGS
from ockg.detector.presets.auto import AutoWatch
from ockg.detector.presets.paper import PaperWatch
from ockg.detector.settings import Settings, pace, windowed
from ockg.detector.stream.history import History

Watch = AutoWatch | PaperWatch


def warm_up(history: History, context: Context) -> Watch:
    """`history` holds exactly the warm-up, and is overwritten."""
    return (PaperWatch if windowed(context.settings) else AutoWatch).warm_up(history, context)


def history_length(settings: Settings) -> int:
    """How many snapshots a watch looks back on."""
    return 3 * pace(settings) + LAGS + 1
