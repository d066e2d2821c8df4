"""Whose values a column holds, in a file where no column names the node."""

import re

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings.columns import Columns
from ockg.pipeline.files.recordings.nested import VALUES
from ockg.pipeline.files.tables.column_names import VALUE_WORDS
from ockg.pipeline.names import keyword, listed, quoted, tidy

Series = tuple[str, str]
"""A node and a feature."""
UNNAMED = "0"
"""Features without names go by their position."""
_VALUE_SUFFIX = re.compile(r"(?<=.)[ ._]value ?y?$", re.IGNORECASE)


def feature_names(columns: list[str]) -> list[str]:
    is_lone_value = len(columns) == 1 and keyword(columns[0]) in VALUE_WORDS
    return [UNNAMED] if is_lone_value else [name.removeprefix(VALUES) for name in columns]


def wide_series(columns: list[str], titles: list[str], table: Columns) -> list[Series]:
    options, graph = table.options, table.graph
    bare, features = [name.removeprefix(VALUES) for name in columns], feature_names(columns)
    suffixed = all(_VALUE_SUFFIX.search(name) and name not in graph for name in bare)
    if suffixed and not options.feature_separator:
        bare = [_VALUE_SUFFIX.sub("", name) for name in bare]
    title = next((title for title in map(tidy, titles) if title in graph), tidy(titles[0]))
    are_nodes = sum(name in graph for name in bare) * 2 >= len(bare)
    nameless = all(own.isdigit() and own not in columns for own in features)
    if separator := options.feature_separator:
        if lacking := [name for name in bare if separator not in name]:
            raise InputError(
                f"{table.file}: {listed(lacking)} cannot be split at {quoted(separator)} into a "
                "node and a feature. Rename such columns, or drop them with --ignore."
            )
        parts = (name.rpartition(separator) for name in bare)
        return graph.split(bare) or [(tidy(node), tidy(feature)) for node, _, feature in parts]
    split = None if are_nodes else graph.split(bare)
    is_shared = len({node for node, _ in split or ()}) > 1
    if options.node_per_file or (title in graph and (nameless or not (are_nodes or is_shared))):
        return [(title, feature) for feature in features]
    if not are_nodes and not split and nameless:
        return [(min(graph.nodes) if len(graph.nodes) == 1 else title, own) for own in features]
    return split or [(name, UNNAMED) for name in bare]
