"""Matching a recording's names to the graph's."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from ockg.pipeline.errors import InputError
from ockg.pipeline.names import counted, listed, quoted, suggestion, tidy, whole_number

_FEATURE_SEPARATORS = (".", ":", "/", "|", "::", "__", " - ", "_", "-", " ")
_BRACKETS = re.compile(r"(.+?)\s*[\[(](.+)[\])]")
_MOST_LISTED = 10


class GraphNames:
    """The graph's nodes, found whatever their letter case. Empty when there is no graph yet."""

    def __init__(self, nodes: Collection[str] = ()) -> None:
        self.nodes = dict.fromkeys(nodes)
        twins = Counter(map(_loose, nodes))
        self._loose = {_loose(node): node for node in nodes if twins[_loose(node)] == 1}

    def __bool__(self) -> bool:
        return bool(self.nodes)

    def __contains__(self, name: str) -> bool:
        return name in self.nodes or _loose(name) in self._loose

    def spelling(self, name: str) -> str:
        """The graph's own spelling of a name, or the name itself when the graph lacks it."""
        return name if name in self.nodes else self._loose.get(_loose(name), name)

    def split(self, columns: Sequence[str]) -> list[tuple[str, str]] | None:
        """Each column as (node, feature), if most are a node's name joined to a feature's."""
        if not self:
            return None
        pairs = [self._split(column) for column in columns]
        if sum(pair is not None for pair in pairs) * 2 <= len(columns):
            return None
        features = {pair[1] for pair in pairs if pair}
        return [
            pair or _without_feature(column, features)
            for column, pair in zip(columns, pairs, strict=True)
        ]

    def _split(self, column: str) -> tuple[str, str] | None:
        cuts = [
            (column[: found.start()], column[found.end() :])
            for separator in _FEATURE_SEPARATORS
            if separator in column
            for found in re.finditer(re.escape(separator), column)
        ]
        if bracketed := _BRACKETS.fullmatch(column):
            cuts.insert(0, (bracketed[1], bracketed[2]))
        cuts += [(second, first) for first, second in cuts]
        fitting = [(tidy(node), tidy(rest)) for node, rest in cuts if rest and tidy(node) in self]
        return max(fitting, key=lambda cut: (len(cut[0]), -len(cut[1])), default=None)

    def check(self, reported: Collection[str], guessed_encoding: bool) -> list[str]:
        """Refuse nodes that the graph lacks. Returns a note on those that never report."""
        unknown = [node for node in reported if node not in self.nodes]
        silent = [node for node in self.nodes if node not in reported]
        if not self or not (unknown or silent):
            return []
        if not unknown:
            return [
                f"No readings for {counted(len(silent), 'node')} of the graph: {listed(silent)}."
            ]
        shown = [quoted(node) + suggestion(node, silent) for node in unknown[:_MOST_LISTED]]
        more = f" and {len(unknown) - len(shown):,} more" if len(unknown) > len(shown) else ""
        lines = [
            f"The recording has {counted(len(unknown), 'node')} that the graph lacks.",
            f"  Only in the recording: {', '.join(shown)}{more}",
        ]
        if silent:
            lines.append(f"  Only in the graph: {listed(silent, _MOST_LISTED)}")
        if len(unknown) == len(reported):
            lines.append(
                "No name matches. If the layout was misread, pass --node-column, --node-per-file, "
                "--feature-separator or --header."
            )
        else:
            lines.append(
                "Correct the names, add the nodes to the graph, drop them with --ignore, or name "
                "the columns that you want with --features."
            )
        if guessed_encoding or not all(map(str.isascii, silent)):
            lines.append("If a name looks garbled, pass --encoding.")
        raise InputError("\n".join(lines))


def _loose(name: str) -> str:
    return whole_number(name) or name.casefold()


def _without_feature(column: str, features: Collection[str]) -> tuple[str, str]:
    for feature in features:
        if column.endswith(feature) and len(column) > len(feature) + 1:
            return column[: -len(feature) - 1], feature
    return column, next(iter(sorted(features)))
