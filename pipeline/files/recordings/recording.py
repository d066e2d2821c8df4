"""A recording that has been read and checked, and can be played any number of times."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ockg.pipeline.config.durations import SECOND, format_duration
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.core.join import Readings, Review, Snapshot, join_sorted
from ockg.pipeline.core.join.spacing import find_interval
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.catalogue import are_unnamed
from ockg.pipeline.files.recordings.intake import Intake
from ockg.pipeline.files.recordings.repeats import Repeats
from ockg.pipeline.names import counted, in_order, listed

_NEAREST = "Some readings come just before their slot starts, so --align nearest was assumed."


class Recording:
    """Readings in time order, and the grid that they lie on. Close it to free a temporary file."""

    def __init__(self, intake: Intake, options: ReadingOptions, notes: Sequence[str]) -> None:
        self._spool, self._numbered = intake.spool, list(intake.catalogue.nodes)
        self.nodes = tuple(in_order(self._numbered) if intake.has_node_column else self._numbered)
        """in the order of the columns or files, or by name where a column names them"""
        features, empty = intake.catalogue.features()
        self._columns = {number: i for i, number in enumerate(features.values())}
        self.features = () if are_unnamed(features) else tuple(features)
        self.width = len(features)
        self.has_times, self.timed = bool(intake.has_times), intake.has_dates
        """`timed` is False when the times only count rows or steps."""
        self.rules = options.rules

        usual, interval = find_interval(self._readings(Repeats()), len(self.nodes))
        self.interval = options.interval or interval or SECOND
        if 0 < self.rules.hold < self.interval:
            raise InputError(f"--hold must be at least one slot: {format_duration(self.interval)}.")
        review, repeats = self._survey()
        if review.dropped and not options.align and 0.9 < usual / self.interval < 1.1:
            # A reading a little early, or an hour early in summer, belongs to the next slot.
            self.rules = replace(self.rules, align="nearest")
            if (nearest := self._survey()[0]).dropped * 2 < review.dropped:
                review, notes = nearest, [*notes, _NEAREST]
            else:
                self.rules = options.rules
                self._survey()
        self.readings = review.readings
        doubts = repeats.doubts(self.readings, list(intake.suspects), options)
        self.notes = (*notes, *doubts, *(finding.with_flags() for finding in review.findings()))
        """What was assumed in reading, and what makes the result doubtful, as sentences."""
        unread = [*intake.unread, *empty]
        after = f" after a node's first in its {format_duration(self.interval)} slot"
        local = " with an earlier row's time and node but other values (are they local times? "
        lost = Repeats() if self.rules.aggregates else repeats
        left_out = [
            (len(unread), "column", f" without readings ({listed(unread)})"),
            *((count, kind, "") for kind, count in intake.skipped_rows.items()),
            (lost.all - lost.conflicts, "repeated reading", ""),
            (lost.conflicts, "reading", f"{local}Pass --timezone)"),
            (review.dropped, "reading", f"{after} (--aggregate uses them all)"),
        ]
        self.skipped = tuple(counted(count, what) + why for count, what, why in left_out if count)
        """What was left out, such as "2 empty rows"."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def batches(self, node_order: Sequence[str]) -> Iterator[Readings]:
        """The readings, with each node as its position in `node_order`."""
        graph, position = GraphNames(node_order), {node: i for i, node in enumerate(node_order)}
        names = [graph.spelling(node) for node in self._numbered]
        positions = np.array([position.get(name, -1) for name in names], np.int64)
        for batch in self._readings(Repeats()):
            if ((node := positions[batch.node]) < 0).any():
                graph.check(dict.fromkeys(names), guessed_encoding=False)
            yield replace(batch, node=node)

    def snapshots(self, node_order: Sequence[str]) -> Iterator[Snapshot]:
        """The readings joined on the grid, with the nodes in `node_order`."""
        batches = self.batches(node_order)
        return join_sorted(batches, len(node_order), self.interval, self.features, self.rules)

    def _readings(self, repeats: Repeats) -> Iterator[Readings]:
        """An aggregate takes in every row, as a worker's takes in every message."""
        for batch in self._spool.batches(self._columns):
            once = repeats.merged(batch)
            yield batch if self.rules.aggregates else once

    def _survey(self) -> tuple[Review, Repeats]:
        """Play the recording once, for its extent and for signs that other rules are needed."""
        review = Review(self._numbered, self.interval, self.features, self.rules)
        batches = self._readings(repeats := Repeats())
        self.slots = self.values = self.first = self.last = 0
        joining = len(self.nodes), self.interval, self.features, self.rules, review
        for snapshot in join_sorted(batches, *joining):
            self.first, self.last = self.first if self.slots else snapshot.ts, snapshot.ts
            self.slots += 1
            self.values += int(np.count_nonzero(~np.isnan(snapshot.values)))
        return review, repeats
