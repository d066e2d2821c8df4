"""Whose values a column holds, in a file where no column names the node."""

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.nested import VALUES
from ockg.pipeline.files.recordings.options import ReadingOptions
from ockg.pipeline.files.tables.column_names import VALUE_WORDS
from ockg.pipeline.names import keyword, listed, quoted, tidy

UNNAMED = "0"
"""Features without names go by their position."""


def feature_name(column: str) -> str:
    return UNNAMED if keyword(column) in VALUE_WORDS else column.removeprefix(VALUES)


def wide_series(
    columns: list[str], file: str, stem: str, options: ReadingOptions, graph: GraphNames
) -> tuple[list[str], list[str]]:
    """Each column's node and feature. `stem` is the file's name without its suffixes."""
    bare = [name.removeprefix(VALUES) for name in columns]
    features = [feature_name(name) for name in columns]
    are_nodes = sum(name in graph for name in bare) * 2 >= len(bare)
    nameless = all(
        feature.isdigit() and feature != name
        for feature, name in zip(features, columns, strict=True)
    )
    if options.feature_separator:
        pairs = _split_at(options.feature_separator, bare, file, graph)
    elif options.node_per_file or (stem in graph and (nameless or not are_nodes)):
        return [stem] * len(columns), features
    elif not are_nodes and (split := graph.split(bare)):
        pairs = split
    elif not are_nodes and nameless:
        node = next(iter(graph.nodes)) if len(graph.nodes) == 1 else stem
        return [node] * len(columns), features
    else:
        return bare, [UNNAMED] * len(columns)
    return [node for node, _ in pairs], [feature for _, feature in pairs]


def _split_at(
    separator: str, columns: list[str], file: str, graph: GraphNames
) -> list[tuple[str, str]]:
    if lacking := [name for name in columns if separator not in name]:
        raise InputError(
            f"{file}: {listed(lacking)} cannot be split at {quoted(separator)} into a node "
            "and a feature. Rename such columns, or drop them with --ignore."
        )
    parts = (name.rpartition(separator) for name in columns)
    return graph.split(columns) or [(tidy(node), tidy(feature)) for node, _, feature in parts]
