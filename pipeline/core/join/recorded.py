"""The join of readings that are already in time order, as a recording's are."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.config.slot_rules import SlotRules
from ockg.pipeline.core.join.carry import Carry
from ockg.pipeline.core.join.cell import Cell, gather
from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.core.join.review import Review
from ockg.pipeline.core.join.values import Gathered, Readings, Snapshot

_VALUES_A_BLOCK = 1 << 16

_Ints = NDArray[np.int64]
_Slots = Iterator[tuple[int, Gathered]]


def join_sorted(
    batches: Iterable[Readings],
    n_nodes: int,
    interval: int,
    features: tuple[str, ...] = (),
    rules: SlotRules | None = None,
    review: Review | None = None,
) -> Iterator[Snapshot]:
    """One snapshot for each slot that has a reading or a held value, up to the last reading.

    A blank is how a table says "no reading", so it keeps no other out.
    """
    rules = rules or SlotRules()
    batches = (batch for batch in batches if len(batch.ts))
    if (first := next(batches, None)) is None:
        return
    grid = Grid(interval, rules.align, rules.timezone)
    methods = rules.methods(features, first.values.shape[1])
    carry, following = Carry(n_nodes, methods, grid, rules.hold), None
    slotted = _slotted(chain([first], batches), grid, review)
    if rules.aggregates:
        slots = _aggregated(slotted, n_nodes, methods)
    else:
        slots = _firsts(slotted, n_nodes, "counter" in methods, review)
    for slot, gathered in slots:
        if following is not None and following < slot:
            for empty in range(following, min(slot, carry.holds_until + 1)):
                yield Snapshot(grid.start(empty), carry.finish(empty, None), tuple(features))
        if review:
            review.see(slot, gathered.values)
        yield Snapshot(grid.start(slot), carry.finish(slot, gathered), tuple(features))
        following = slot + 1


def _slotted(
    batches: Iterable[Readings], grid: Grid, review: Review | None
) -> Iterator[tuple[_Ints, Readings]]:
    newest = None
    for batch in batches:
        slots = grid.slot_array(batch.ts)
        if (np.diff(slots, prepend=slots[0] if newest is None else newest) < 0).any():
            raise ValueError("join_sorted needs its readings in time order")
        newest = slots[-1]
        if review:
            review.readings += len(slots)
        yield slots, batch


def _cells(slots: _Ints, node: _Ints, n_nodes: int) -> tuple[list[int], _Ints]:
    """The distinct slots, and for each reading its slot's rank × nodes + its node."""
    new = np.r_[True, slots[1:] > slots[:-1]]
    return slots[new].tolist(), (np.cumsum(new) - 1) * n_nodes + node


def _aggregated(
    slotted: Iterable[tuple[_Ints, Readings]], n_nodes: int, methods: Sequence[str]
) -> _Slots:
    current: int | None = None
    open_cells: dict[int, Cell] = {}
    for slots, batch in slotted:
        distinct, cells = _cells(slots, batch.node, n_nodes)
        order = np.argsort(cells, kind="stable")
        cells, times, columns = cells[order], batch.ts[order], batch.values[order].T
        starts = np.flatnonzero(np.diff(cells, prepend=-1)).tolist()
        for start, end in zip(starts, [*starts[1:], len(cells)], strict=True):
            rank, node = divmod(int(cells[start]), n_nodes)
            if current is not None and current != distinct[rank]:
                yield current, gather(open_cells, n_nodes, methods)
                open_cells = {}
            current = distinct[rank]
            cell = open_cells[node] = open_cells.get(node) or Cell(methods)
            cell.add(times[start:end].tolist(), columns[:, start:end].tolist())
    if current is not None:
        yield current, gather(open_cells, n_nodes, methods)


def _firsts(
    slotted: Iterable[tuple[_Ints, Readings]], n_nodes: int, timed: bool, review: Review | None
) -> _Slots:
    """The readings that count in a batch's last slot go on with the next batch."""
    rest: tuple[_Ints, _Ints, _Ints, NDArray[np.float64]] | None = None
    for slots, batch in slotted:
        ts, node, values = batch.ts, batch.node, batch.values
        if rest:
            slots, ts, node = np.r_[rest[0], slots], np.r_[rest[1], ts], np.r_[rest[2], node]
            values = np.r_[rest[3], values]
        distinct, cells = _cells(slots, node, n_nodes)
        counts = slots == slots[-1]
        cell_values, cell_times = values, np.broadcast_to(ts[:, None], values.shape)
        if (np.diff(cells) <= 0).any():
            cells, rows = _first_rows(cells, values)
            cell_values, cell_times = np.take_along_axis(values, rows, axis=0), ts[rows]
            used = np.zeros(len(ts), bool)
            used[rows] = True
            counts &= used
            if review:
                review.crowded(ts[~used & ~np.isnan(values).all(axis=1)].tolist())
        rest = slots[counts], ts[counts], node[counts], values[counts]
        yield from _spread(
            distinct[:-1], cells, cell_values, cell_times if timed else None, n_nodes
        )
    if rest:
        cells, rows = _first_rows(rest[2], rest[3])
        values, times = np.take_along_axis(rest[3], rows, axis=0), rest[1][rows] if timed else None
        yield from _spread(rest[0][:1].tolist(), cells, values, times, n_nodes)


def _first_rows(cells: _Ints, values: NDArray[np.float64]) -> tuple[_Ints, _Ints]:
    """The distinct cells, and for each of their features the first row that has a value."""
    order = np.argsort(cells, kind="stable")
    starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    # Blanks rank after all values.
    ranks = order[:, None] + len(cells) * np.isnan(values[order])
    firsts = np.minimum.reduceat(ranks, starts)
    # A feature that has no value takes its blank from a row that is used anyway.
    rows = np.where(firsts < len(cells), firsts, firsts.min(axis=1, keepdims=True) % len(cells))
    return cells[order[starts]], rows


def _spread(
    slots: list[int], cells: _Ints, values: NDArray[np.float64], times: _Ints | None, n_nodes: int
) -> _Slots:
    """Each of the slots with its (nodes, features) arrays, from the rows of its cells."""
    width = values.shape[1]
    size = max(_VALUES_A_BLOCK // (n_nodes * width), 1)
    for start in range(0, len(slots), size):
        some = slots[start : start + size]
        low, high = np.searchsorted(cells, [start * n_nodes, (start + len(some)) * n_nodes])
        rows = np.divmod(cells[low:high] - start * n_nodes, n_nodes)
        block = np.full((len(some), n_nodes, width), np.nan)
        block[rows] = values[low:high]
        if times is not None:
            stamps = np.zeros(block.shape, np.int64)
            stamps[rows] = times[low:high]
        for i, slot in enumerate(some):
            yield slot, Gathered(block[i].copy(), None if times is None else stamps[i])
