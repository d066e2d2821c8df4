"""How long work tells its caller how far it has got, without knowing who is looking."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Advance = Callable[[float], None]
Progress = Callable[[str, float | None], AbstractContextManager[Advance]]
"""Takes a label and the total amount, if that is known."""


def no_progress(label: str, total: float | None = None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda _: None)
