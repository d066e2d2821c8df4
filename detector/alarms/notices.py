"""What the detector tells the operator, besides changes."""

import math

from ockg.detector.calibration.warmup import Model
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
    "restless": "kept changing after an alarm, and will raise another only for a far larger change",
    "calm": "calmed down, and will raise alarms as before",
}


def about_nodes(step: int, kind: str, nodes: Ints, context: Context) -> Notice:
    count = "1 node" if len(nodes) == 1 else f"{len(nodes):,} nodes"
    return Notice(
        step, kind, f"{count} {_NODE_NEWS[kind]}.", tuple(context.names[v] for v in nodes)
    )


def readiness_notices(step: int, model: Model, settings: Settings) -> tuple[Notice, ...]:
    notices = [Notice(step, "ready", _choices(model, settings))]
    enough = max(math.ceil(settings.false_alarm_every / _REACH), 8 * settings.window)
    if settings.threshold is None and settings.warmup_steps < enough:
        message = (
            f"A warm-up of {settings.warmup_steps:,} snapshots is too short to vouch for one false "
            f"alarm in {settings.false_alarm_every:,}: the threshold is extrapolated. "
            f"Use a warmup of at least {enough:,} if you can."
        )
        notices.append(Notice(step, "short_warmup", message))
    return tuple(notices)


def _choices(model: Model, settings: Settings) -> str:
    choices = [f"threshold {model.threshold.value:.3g}"]
    if model.normalizer:
        baseline = model.normalizer.baseline
        terms = baseline.regression.terms
        name = settings.baseline if settings.baseline != "auto" else "own"
        choices.append(
            f"baseline {name} for {(terms > 0).sum():,} of {len(terms):,} signals"
            if terms.any()
            else "baseline none"
        )
        choices.append(f"season {baseline.season or 'none'}")
    kernels = dict.fromkeys(
        f"sigma {d.dictionary.sigma:.3g}, lam {d.problem.lam:.3g}, gamma {d.problem.gamma:.3g}, "
        f"{len(d.dictionary.atoms)} atoms"
        for d in model.scorer.directions
    )
    return f"Warm-up done: {', '.join(choices)}, {'; backward: '.join(kernels)}."
