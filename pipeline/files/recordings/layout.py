"""Which column names the node, which the feature, and whose values the others hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.block import Block, as_text
from ockg.pipeline.files.recordings.columns import Columns
from ockg.pipeline.files.recordings.dates import is_date
from ockg.pipeline.files.recordings.nested import VALUES
from ockg.pipeline.files.recordings.quality import Quality, take_qualities
from ockg.pipeline.files.recordings.series import Series, feature_names, wide_series
from ockg.pipeline.files.recordings.time_columns import Time, take_time, take_times_of_tags
from ockg.pipeline.files.tables import column_names as words
from ockg.pipeline.names import quoted


@dataclass(frozen=True)
class Layout:
    groups: dict[Time, list[int]]
    """the value columns, by the columns that tell their time"""
    series: dict[int, Series]
    """each value column's node, unless a column names those, and its feature"""
    node_column: int | None
    feature_columns: Sequence[int] = ()
    qualities: Sequence[Quality] = ()
    skipped: Sequence[str] = ()
    suspects: Sequence[str] = ()
    """the columns that were not read, but look as if they name each row's feature"""


def find_layout(columns: Columns, titles: list[str]) -> Layout:
    """`titles` are what the node may be called, if the table holds one alone."""
    options, names = columns.options, columns.names
    if columns.block.snapshots:
        series = {i: ("", names[i]) for i in columns.free if i > 1}
        return Layout({(0,): list(series)}, series, node_column=1)
    node = columns.stated(options.node_column, "--node-column") if options.node_column else None
    features = [columns.stated(name, "--feature-column") for name in options.feature_column]
    time = take_time(columns)
    if node is None and not options.node_per_file:
        node = _take_node_column(columns, time, titles)
    qualities = take_qualities(columns)
    features = features or _take_feature_columns(columns)
    has_tags = time and node is None and not options.time_column and not options.no_time
    groups = take_times_of_tags(columns, time) if has_tags else None
    values, skipped = _value_columns(columns, is_long=node is not None)
    headings = [names[i] for i in values]
    if node is None and values:
        pairs = wide_series(headings, titles, columns)
    else:
        pairs = [("", name) for name in feature_names(headings)]
    series = dict(zip(values, pairs, strict=True))
    _refuse_twins(columns, series)
    groups = groups or {() if options.no_time else time: values}
    groups = {time: [i for i in own if i in series] for time, own in groups.items()}
    keys = [*time[:1], *features, *([] if node is None else [node])]
    others = [i for i in columns.others()[:20] if len(values) == 1 and columns.is_text(i)]
    suspects = [names[i] for i in others if keys and _takes_turns(columns.block, i, keys)]
    return Layout(groups, series, node, features, qualities, skipped, suspects)


def _takes_turns(block: Block, column: int, keys: list[int]) -> bool:
    """Whether a few words alternate in a node's rows, as the names of its metrics would."""
    cells, rows = block.distinct(column)
    order = np.lexsort([pc.rank(as_text(block.columns[i]), tiebreaker="dense") for i in keys])
    are_few = len(cells) * 4 <= len(rows) and not any(map(is_date, block.sample(column, 1)))
    return bool(are_few and np.count_nonzero(np.diff(rows[order])) > 0.7 * len(rows))


def _take_node_column(columns: Columns, time: Time, titles: list[str]) -> int | None:
    graph, free, others = columns.graph, list(columns.free), columns.others()
    named = columns.named(words.NODE_WORDS)
    known = [i for i in named if columns.share_in_graph(i) > 0]
    if not (named and columns.words[named[0]] == "node"):
        has_values = any(columns.names[i].startswith(VALUES) for i in free)
        if len(others) * 2 <= len(free) and not has_values:
            return None
        is_split = graph.split([columns.names[i] for i in free[:200]])
        if not known and (is_split or any(title in graph for title in titles)):
            return None
    texts = [i for i in others[:20] if columns.is_text(i)]
    repeats = len(time) == 1 and len(columns.block.distinct(time[0])[0]) * 1.5 < len(columns.block)
    fitting = [i for i in texts if columns.share_in_graph(i) > 0.5]
    fitting = fitting or [i for i in others[:20] if repeats and columns.share_in_graph(i) == 1]
    plausible = [i for i in named if columns.is_text(i) or _numbers_nodes(columns, i, repeats)]
    unnamed = texts if not graph and (repeats or len(free) == 2) else []
    found = known or fitting or plausible or [i for i in unnamed if columns.block.sample(i)[1:]]
    return columns.take(found[0]) if found else None


def _numbers_nodes(columns: Columns, column: int, times_repeat: bool) -> bool:
    """Whether numbers under "meter" tell which meter it is, and not what a meter reads."""
    word, rows = columns.words[column], columns.block.distinct(column)[1]
    if word == "node" or re.search(".(id|name)$", word):
        return True
    if any(re.search(r"[.,]\d*[1-9]", cell) for cell in columns.block.sample(column)):
        return False
    in_runs = word != "id" and np.count_nonzero(np.diff(rows)) * 20 < len(rows)
    kinds = rows.max() + 1
    in_turns = kinds * 3 <= len(rows) and (rows == np.arange(len(rows)) % kinds).all()
    return bool(times_repeat or in_runs or in_turns or (word != "id" and "value" in columns.words))


def _take_feature_columns(columns: Columns) -> list[int]:
    """InfluxDB's measurement tells apart fields of one name."""
    named = [i for i in columns.named(words.FEATURE_WORDS) if columns.is_text(i)]
    scope = [i for i in named[1:] if columns.words[i] == "measurement"]
    return [columns.take(i) for i in scope[:1] + named[:1]]


def _value_columns(columns: Columns, is_long: bool) -> tuple[list[int], list[str]]:
    """A reading's `values`, or else the columns of numbers. And the names of those skipped."""
    names, free = columns.names, list(columns.free)
    if values := [i for i in free if names[i].startswith(VALUES)]:
        return values, []
    if chosen := list(filter(columns.is_chosen, free)):
        return chosen, []
    skipped = []
    for i in free:
        name, word = names[i], columns.words[i]
        is_counter = word in words.NOT_READINGS or (word == "table" and "result" in names)
        is_counter = is_counter and not _is_noisy(columns.block.sample(i))
        if name in columns.graph and not is_long:
            values.append(i)
        elif not name and not columns.block.sample(i, 2):
            continue
        elif not name and i not in (0, len(names) - 1):
            raise InputError(f"{columns.file}: column {i + 1} has values but no name. Name it.")
        elif ((word or not name) and is_counter) or (word != "value" and columns.is_text(i)):
            skipped.append(name or f"column {i + 1}")
        else:
            values.append(i)
    return values, skipped


def _is_noisy(cells: list[str]) -> bool:
    """Fractions that go up and down are readings, even under a name such as "step"."""
    parts = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"-?\d+[.,]\d+", cell)]
    return any(x % 1 for x in parts) and 0.2 < float(np.mean(np.diff([0, *parts]) > 0)) < 0.8


def _refuse_twins(columns: Columns, series: dict[int, Series]) -> None:
    keys = {i: (columns.graph.spelling(node), f.casefold()) for i, (node, f) in series.items()}
    counts = Counter(keys.values())
    if twins := [columns.names[i] for i, key in keys.items() if counts[key] > 1]:
        raise InputError(
            f"{columns.file}: several columns are named {quoted(twins[0])}. Rename or delete one."
        )
