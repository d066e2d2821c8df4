"""The detector that users hold."""

import dataclasses
import hashlib
import json
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import networkx as nx
import numpy as np

from ockg.detector import migrations, state
from ockg.detector.alarms.notices import about_warmup
from ockg.detector.alarms.silence import Silence
from ockg.detector.context import Context
from ockg.detector.errors import DetectorError, StateError
from ockg.detector.presets import Watch, history_length, warm_up
from ockg.detector.results import Localization, Notice, Result
from ockg.detector.settings import RETUNABLE, Settings
from ockg.detector.stream.history import History
from ockg.detector.stream.limits import check_size
from ockg.detector.stream.snapshots import Readings, SnapshotReader

# Parts of the state that are saved apart from the rest.
_APART = ("theta", "dictionary")


@state.stored("Progress")
@dataclass
class Progress:
    """All of a detector's mutable state."""

    steps: int
    clock: int
    silence: Silence
    history: History | None = None
    """None before the first snapshot"""
    watch: Watch | None = None
    """None during the warm-up"""


class Detector:
    """Online change-point detection and localization over a graph of streams.

    It follows de la Concha, Kalogeratos and Vayatis, "Online Centralized Non-parametric
    Change-point Detection via Graph-based Likelihood-ratio Estimation". `graph` is a networkx
    graph, whose edges may carry a `weight`. The keyword arguments are the fields of `Settings`.

    >>> detector = Detector(nx.path_graph(8), window=20, warmup=300)
    >>> stream = np.random.default_rng(0).normal(size=(400, 8))
    >>> stream[350:, :3] += 3
    >>> results = [detector.update(x) for x in stream]
    >>> [found] = [result.localization for result in results if result.localization]
    >>> found.change_step, sorted(changed.node for changed in found.nodes)
    (350, [0, 1, 2])
    """

    def __init__(self, graph: nx.Graph, **settings: Any) -> None:
        self._context = Context(graph, Settings.from_mapping(settings))
        check_size(len(self.nodes), 1, self.settings)
        self._reader = SnapshotReader(self.nodes)
        self._progress = Progress(0, 0, Silence.none(len(self.nodes)))

    @property
    def settings(self) -> Settings:
        return self._context.settings

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """In the order of a snapshot's rows."""
        return self._context.names

    @property
    def steps(self) -> int:
        """How many snapshots it has taken."""
        return self._progress.steps

    @property
    def open_incidents(self) -> tuple[int, ...]:
        """The steps of the alarms that are not yet resolved."""
        return self._progress.watch.open_incidents if self._progress.watch else ()

    @property
    def fingerprint(self) -> str:
        """A digest of the graph and the settings."""
        identity = json.dumps(self._context.identity(), sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()

    def update(self, x: Readings, *, skipped: int = 0) -> Result:
        """Take the next snapshot: (nodes, features), or (nodes,), with NaN for a missing value.

        Rows are in the order of `nodes`. A mapping from node to reading, or a pandas row or frame
        that is labelled with nodes, goes by its labels, and a node that it lacks is missing.

        `skipped` counts the time slots since the last snapshot that made none, which keeps a
        season in phase. A snapshot that is refused leaves the detector as it was.
        """
        progress, context = self._progress, self._context
        if not isinstance(skipped, int | np.integer) or skipped < 0:
            raise DetectorError(f"skipped must be a whole number, 0 or more: got {skipped!r}.")
        if progress.watch is None and progress.steps >= self.settings.warmup_steps:
            raise DetectorError("the end of the warm-up was interrupted. Start a new detector.")
        width = progress.history.values.shape[2] if progress.history else None
        snapshot = self._reader.read(x, width)
        if progress.history is None:
            check_size(len(snapshot), snapshot.shape[1], self.settings)
            steps = self.settings.warmup_steps
            progress.history = History(
                np.zeros((steps, *snapshot.shape)), np.zeros(steps, np.int64)
            )
        step, history = progress.steps, progress.history
        history.push(snapshot, progress.clock + skipped)
        progress.steps, progress.clock = step + 1, progress.clock + skipped + 1
        notices = progress.silence.update(snapshot, progress.watch, step, context)
        if progress.watch is None:
            if progress.steps == self.settings.warmup_steps:
                notices += self._end_warmup(history)
            return Result(step, notices=notices)
        result = progress.watch.step(step, history, context)
        notices += progress.silence.unwatched(progress.watch.stale, step, context)
        return dataclasses.replace(result, notices=notices + result.notices) if notices else result

    def finish(self) -> Localization | None:
        """At the end of a recording, localize the oldest alarm that still waits, if any."""
        progress = self._progress
        if progress.watch is None or progress.history is None:
            return None
        return progress.watch.finish(progress.steps - 1, progress.history, self._context)

    def save(self) -> bytes:
        """The whole state, for `load`."""
        return state.encode(
            {name: np.frombuffer(part, np.uint8) for name, part in self.state().items()}
        )

    @classmethod
    def load(cls, data: bytes, graph: nx.Graph) -> Self:
        """A detector that goes on exactly as the saved one would have, with its settings."""
        try:
            parts = {name: part.tobytes() for name, part in state.decode(data).items()}
            settings = state.decode(parts["rest"])["identity"]["settings"]
        except (AttributeError, KeyError) as error:
            raise StateError("this is not what Detector.save returns.") from error
        if isinstance(by_name := settings.get("node_threshold"), dict):
            settings["node_threshold"] = {v: by_name[str(v)] for v in graph if str(v) in by_name}
        detector = cls(graph, **settings)
        detector.restore(parts)
        return detector

    def state(self) -> dict[str, bytes]:
        """The state in three parts, for `restore`: "theta", "dictionary" and "rest"."""
        places = self._progress.watch.places() if self._progress.watch else {}
        apart = {name: [getattr(*place) for place in places.get(name, ())] for name in _APART}
        parts = {name: state.encode(values) for name, values in apart.items()}
        rest = {
            "identity": self._context.identity(),
            "parts": {name: zlib.crc32(part) for name, part in parts.items()},
            "progress": self._progress,
        }
        return parts | {
            "rest": state.encode(rest, leaving_out=[*apart["theta"], *apart["dictionary"]])
        }

    def restore(self, parts: Mapping[str, bytes], *, retune: bool = False) -> None:
        """Go on from a `state`. Raises `StateError`, and stays as it was, if that does not fit.

        With `retune`, the state may have had other thresholds or rates, and takes on these.
        """
        try:
            rest = state.decode(parts["rest"])
            self._context.check_identity(rest["identity"], but=RETUNABLE if retune else ())
            progress = rest["progress"]
            for name, checksum in rest["parts"].items():
                if zlib.crc32(parts[name]) != checksum:
                    raise StateError(f"the state's {name} part is damaged, or from another moment.")
            apart = {name: state.decode(parts[name]) for name in _APART}
        except KeyError as error:
            raise StateError(f"the state is incomplete: it lacks {error}.") from error
        if isinstance(progress, state.Older):
            progress = Progress(*migrations.from_version_1(progress, apart, self._context))
        elif progress.watch:
            for name, places in progress.watch.places().items():
                for (owner, attribute), value in zip(places, apart[name], strict=True):
                    setattr(owner, attribute, value)
        if progress.watch and rest["identity"] != self._context.identity():
            progress.watch.retune(self._context)
        self._progress = progress

    def _end_warmup(self, history: History) -> tuple[Notice, ...]:
        progress = self._progress
        progress.history = history.shortened(history_length(self.settings))
        progress.watch = warm_up(history, self._context)
        summary = progress.watch.summary(self._context)
        return about_warmup(progress.steps - 1, summary, self.settings)
