"""What a detector was made with, and never changes: its graph and its settings."""

import dataclasses
import hashlib
import json
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from ockg.detector.errors import SettingsError, StateError
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.settings import Settings
from ockg.detector.stream.network import Network


class Context:
    def __init__(self, graph: Any, settings: Settings) -> None:
        self.settings = settings
        self.network = Network.from_graph(graph)
        alone = self.network.without_edges
        self.solver_network = alone if settings.method == "pool" else self.network
        self.sharing = self.network if settings.method == "ockg" else alone
        """the edges along which the fit itself shares evidence"""
        self.unused_evidence: tuple[str, ...] = ()
        """kinds that raise no alarm, for a study of what each contributes"""
        self.names: tuple[Hashable, ...] = tuple(graph)
        self.node_thresholds = self._node_thresholds()

    def names_of(self, nodes: Ints) -> tuple[Hashable, ...]:
        return tuple(self.names[v] for v in nodes)

    def identity(self) -> dict[str, Any]:
        """What a saved state must share with the detector that takes it, as JSON values.

        Settings at their default are left out, so that a later version's new ones change nothing.
        """
        settings = {
            field.name: getattr(self.settings, field.name)
            for field in dataclasses.fields(self.settings)
            if getattr(self.settings, field.name) != field.default
        }
        settings["warmup"] = self.settings.warmup_steps
        if isinstance(self.settings.node_threshold, Mapping):
            settings["node_threshold"] = {
                str(v): eta for v, eta in self.settings.node_threshold.items()
            }
        edges = json.dumps([part.tolist() for part in self.network.edges]).encode()
        return {
            "nodes": [str(name) for name in self.names],
            "edges": hashlib.sha256(edges).hexdigest(),
            "settings": settings,
        }

    def check_identity(self, saved: dict[str, Any], but: Collection[str] = ()) -> None:
        own, differences = self.identity(), []
        if saved["nodes"] != own["nodes"]:
            added, removed = (
                set(own["nodes"]) - set(saved["nodes"]),
                set(saved["nodes"]) - set(own["nodes"]),
            )
            for words, names in (("new nodes", added), ("nodes gone", removed)):
                if names:
                    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
                    differences.append(f"{words}: {', '.join(sorted(names)[:5])}{more}")
            differences = differences or ["the nodes come in another order"]
        elif saved["edges"] != own["edges"]:
            differences.append("the edges or their weights differ")
        for name in sorted({*saved["settings"], *own["settings"]} - {*but}):
            was, now = (
                side["settings"].get(name, getattr(Settings, name, None)) for side in (saved, own)
            )
            if was != now:
                differences.append(f"{name} was {_shown(was)} and is now {_shown(now)}")
        if differences:
            raise StateError(
                f"the state is for another graph or other settings: {'; '.join(differences)}."
            )

    def _node_thresholds(self) -> Floats:
        """By node, and NaN where calibration is to choose."""
        given = self.settings.node_threshold
        if not isinstance(given, Mapping):
            return np.full(len(self.names), np.nan if given is None else given)
        if strangers := given.keys() - set(self.names):
            raise SettingsError(
                f"node_threshold names {min(map(repr, strangers))}, which the graph lacks."
            )
        return np.array([given.get(name, np.nan) for name in self.names])


def _shown(value: object) -> str:
    return "unset" if value is None else str(value)
