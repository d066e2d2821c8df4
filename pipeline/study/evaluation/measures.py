"""What is measured on one run with a known change."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ockg.detector import Localization, Result

FALSE_POSITIVE_RATES = np.linspace(0, 1, 51)


@dataclass(frozen=True)
class Run:
    """Delays count the readings since the change, so the first changed snapshot has delay 1."""

    auc: float
    roc: list[float]
    """the true positive rate at each of `FALSE_POSITIVE_RATES`"""
    peak_delay: int | None
    """None when the run's highest score came before the change"""
    alarm_delay: int | None
    f1: float
    false_share: float
    date_error: int | None


def measure(
    highest_before: float,
    after: Sequence[Result],
    last: Localization | None,
    changed: Collection[Hashable],
    truth: NDArray[np.bool_],
) -> Run:
    """`after` holds the two windows from the change on, and `last` what was pending at the end."""
    change_step, window = after[0].step, len(after) // 2
    scores = [result.score or 0.0 for result in after]
    alarms = [result.step for result in after if result.alarm]
    localizations = [found for found in (*(r.localization for r in after), last) if found]
    found = next((one for one in localizations if one.alarm_step >= change_step), None)
    named = {node.node for node in found.nodes} if found else set()
    hits = len(named & set(changed))
    auc, roc = ranking(np.asarray(after[window - 1].node_scores), truth)
    return Run(
        auc=auc,
        roc=roc,
        peak_delay=int(np.argmax(scores)) + 1 if max(scores) > highest_before else None,
        alarm_delay=alarms[0] - change_step + 1 if alarms else None,
        f1=2 * hits / (len(named) + len(changed)),
        false_share=1 - hits / len(named) if named else 0.0,
        date_error=abs(found.change_step - change_step) if found else None,
    )


def ranking(scores: NDArray[np.float64], truth: NDArray[np.bool_]) -> tuple[float, list[float]]:
    """The ROC curve of naming the nodes over each threshold, and first the area under it."""
    over = scores >= np.append(np.inf, np.unique(scores)[::-1])[:, None]
    false_rate, true_rate = over[:, ~truth].mean(axis=1), over[:, truth].mean(axis=1)
    curve = np.interp(FALSE_POSITIVE_RATES, false_rate, true_rate)
    return float(np.trapezoid(true_rate, false_rate)), curve.round(4).tolist()
