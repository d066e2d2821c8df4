"""What the detector tells the operator, besides alarms and localizations."""

import math

from ockg.detector.context import Context
from ockg.detector.numerics.arrays import Ints
from ockg.detector.results import Notice
from ockg.detector.settings import Settings

# A warm-up is trusted to speak for a stretch this many times as long.
_REACH = 20

_NODE_NEWS = {
    "silent": "sent no complete reading for a whole window",
    "returned": "started to report again",
    "unwatched": "cannot be scored, for want of the earlier or neighbouring readings of a baseline",
}
_INCIDENT_NEWS = {
    "spreading": "The incident has spread to {}.",
    "recovered": "The incident is over: {} went back to normal.",
    "new_normal": "The change has lasted at {}, and counts as normal from now on.",
}


def about_nodes(step: int, kind: str, nodes: Ints, context: Context) -> Notice:
    return Notice(step, kind, f"{_count(nodes)} {_NODE_NEWS[kind]}.", context.names_of(nodes))


def about_incident(step: int, news: str, alarm_step: int, nodes: Ints, context: Context) -> Notice:
    """`news` is "spreading", or an outcome."""
    kind, outcome = (news, None) if news == "spreading" else ("resolved", news)
    message = _INCIDENT_NEWS[news].format(_count(nodes) if len(nodes) else "the network")
    return Notice(step, kind, message, context.names_of(nodes), alarm_step, outcome)


def about_warmup(step: int, summary: str, settings: Settings) -> tuple[Notice, ...]:
    notices = [Notice(step, "ready", f"Warm-up done. {summary}")]
    enough = max(math.ceil(settings.false_alarm_every / _REACH), 8 * settings.window)
    if settings.threshold is None and settings.warmup_steps < enough:
        message = (
            f"A warm-up of {settings.warmup_steps:,} snapshots is too short to vouch for one false "
            f"alarm in {settings.false_alarm_every:,}, so that rate is an estimate at first. "
            f"Use a warmup of at least {enough:,} if you can."
        )
        notices.append(Notice(step, "short_warmup", message))
    return tuple(notices)


def _count(nodes: Ints) -> str:
    return "1 node" if len(nodes) == 1 else f"{len(nodes):,} nodes"
