"""The detector's settings. Keyword arguments, TOML keys, flags and docs all come from here."""

import difflib
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Self, cast

from ockg.detector.errors import SettingsError


@dataclass(frozen=True)
class Setting:
    """One setting's meaning and the values it may take."""

    kind: type[int] | type[float] | type[str]
    help: str
    unset: str = ""
    """What happens when the setting is left out, where its default is None."""
    choices: tuple[str, ...] = ()
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None

    def check(self, name: str, value: object) -> int | float | str:
        """Return `value` as a plain Python value, or say why it is impossible."""
        if self.kind is str:
            if value not in self.choices:
                raise SettingsError(
                    f"{name} must be one of {', '.join(self.choices)}: got {value!r}."
                )
            return str(value)
        wanted = Integral if self.kind is int else Real
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise SettingsError(f"{name} must be a number: got {value!r}.")
        if not isinstance(value, wanted) and not float(value).is_integer():
            raise SettingsError(f"{name} must be a whole number: got {value!r}.")
        number = int(cast(float, value)) if self.kind is int else float(value)
        for bound, words, holds in (
            (self.at_least, "at least", float.__ge__),
            (self.above, "above", float.__gt__),
            (self.at_most, "at most", float.__le__),
            (self.below, "below", float.__lt__),
        ):
            if bound is not None and not holds(float(number), float(bound)):
                raise SettingsError(f"{name} must be {words} {bound:,}: got {value!r}.")
        return number


def _declare(default: object, kind: type, help: str, **rules: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(kind, help, **rules)})


_CHOSEN = "chosen from the warm-up"
_FIXED = "fixed, and cross-validated for the paper preset"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that shapes a detector's output, checked on construction."""

    window: int = _declare(
        50,
        int,
        "Snapshots from which a change is localized (n). Incidents are timed in windows.",
        at_least=2,
        at_most=100_000,
    )
    warmup: int | None = _declare(
        None,
        int,
        "Snapshots used to scale, tune and calibrate. Scoring starts at this step.",
        unset="20 × window",
        at_least=4,
    )
    false_alarm_every: int = _declare(
        10_000, int, "Target mean number of snapshots between false alarms.", at_least=2
    )
    false_discovery_rate: float = _declare(
        0.05, float, "Target share of a localization's nodes that did not change.", above=0, below=1
    )
    method: str = _declare(
        "ockg",
        str,
        "The estimator. pool ignores the edges; nougat is the paper's other competitor.",
        choices=("ockg", "pool", "nougat"),
    )
    preset: str = _declare(
        "auto",
        str,
        "paper runs the published algorithm with nothing added.",
        choices=("auto", "paper"),
    )
    season: int | None = _declare(
        None,
        int,
        "Length of a known cycle, in snapshots.",
        unset="none, unless the warm-up shows one",
        at_least=2,
    )
    baseline: str = _declare(
        "auto",
        str,
        "What is predicted away first: a signal's own past where that pays, nothing, its own past, "
        "or that and its neighbours.",
        choices=("auto", "none", "own", "neighbours"),
    )
    alpha: float = _declare(
        0.1,
        float,
        "Mixing weight of the paper preset's relative likelihood ratio (α).",
        at_least=0,
        below=1,
    )
    sigma: float | None = _declare(None, float, "Kernel width (σ).", unset=_CHOSEN, above=0)
    lam: float | None = _declare(
        None, float, "Strength of the sharing along edges (λ).", unset=_FIXED, above=0
    )
    gamma: float | None = _declare(
        None, float, "Ridge penalty, relative to λ (γ).", unset=_FIXED, above=0
    )
    coherence: float | None = _declare(
        None,
        float,
        "A reading joins the dictionary when no atom's kernel value exceeds this (μ₀).",
        unset="chosen from the warm-up, and 0.1 for the paper preset",
        above=0,
        below=1,
    )
    max_dictionary: int | None = _declare(
        None,
        int,
        "Most atoms in a dictionary (L).",
        unset="40",
        at_least=2,
        at_most=1000,
    )
    threshold: float | None = _declare(
        None,
        float,
        "Global score above which an alarm is raised (η).",
        unset="follows from false_alarm_every",
        above=0,
    )
    node_threshold: float | Mapping[Hashable, float] | None = _declare(
        None,
        float,
        "Node score above which a node is named (η_v): one number, or a table by node.",
        unset=_CHOSEN,
        at_least=0,
    )
    solver: str | None = _declare(
        None,
        str,
        "For the paper preset: its block coordinate descent, or conjugate gradients.",
        unset="cbcgd",
        choices=("pcg", "cbcgd"),
    )
    seed: int = _declare(0, int, "Seed for everything random.", at_least=0, below=2**63)

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            value = getattr(self, name)
            if name == "node_threshold" and isinstance(value, Mapping):
                value = {v: setting.check(f"{name} of {v!r}", eta) for v, eta in value.items()}
            elif value is not None or not setting.unset:
                value = setting.check(name, value)
            object.__setattr__(self, name, value)
        self._check_together()

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Like `Settings(**values)`, with a helpful error for a name that is not a setting."""
        for name in values:
            if name not in SETTINGS:
                raise SettingsError(f"{name!r} is not a setting.{_suggestion(name, SETTINGS)}")
        return cls(**values)

    @property
    def warmup_steps(self) -> int:
        """The step at which scoring starts."""
        return 20 * self.window if self.warmup is None else self.warmup

    @property
    def max_atoms(self) -> int:
        return self.max_dictionary or 40

    def _check_together(self) -> None:
        if self.warmup_steps < 2 * self.window:
            raise SettingsError(
                f"warmup ({self.warmup}) must hold both windows: "
                f"make it at least {2 * self.window}, or window smaller."
            )
        if self.preset == "paper" and (self.season or self.baseline in ("own", "neighbours")):
            raise SettingsError(
                'season and baseline are no part of the published algorithm: use preset "auto".'
            )
        if self.season and self.warmup_steps < 2 * self.season:
            raise SettingsError(
                f"warmup ({self.warmup_steps}) must hold two whole seasons: "
                f"make it at least {2 * self.season}."
            )


def _suggestion(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


RETUNABLE = ("false_alarm_every", "false_discovery_rate", "threshold", "node_threshold")
"""The settings that can change without a new warm-up."""

SETTINGS: dict[str, Setting] = {f.name: f.metadata["setting"] for f in fields(Settings)}


def windowed(settings: Settings) -> bool:
    """Whether it compares two sliding windows, on which Nougat is defined too."""
    return settings.preset == "paper" or settings.method == "nougat"


def pace(settings: Settings) -> int:
    """The unit of an incident's timing: a window, but long enough to learn something from."""
    return max(settings.window, 10)
