"""Where the nodes are: a table of names with x and y, or longitude and latitude."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.tables.column_names import NODE_WORDS
from ockg.pipeline.files.tables.dialect import Row
from ockg.pipeline.files.tables.numbers import is_number
from ockg.pipeline.files.tables.small import SmallTable, find_column
from ockg.pipeline.names import counted, keyword, listed, quoted, tidy
from ockg.pipeline.textfiles import InputFile

_GLOBE = (("lon", "lng", "long", "longitude", "stoplon"), ("lat", "latitude", "stoplat"))
_PLANE = (("x", "easting", "xcoord", "posx"), ("y", "northing", "ycoord", "posy"))
_NAMES = (*(word for word in NODE_WORDS if word != "name"), "stopid", "name")
_LABELS = ("label", "name", ".*(label|name)", ".*(title|description)")


@dataclass(frozen=True)
class Coordinates:
    source: str
    points: dict[str, tuple[float, float]]
    """(x, y), or (longitude, latitude) in degrees. NaN where the file leaves them out."""
    on_globe: bool
    labels: dict[str, str]
    """what to call a node on a page, where a second column names it"""

    def attributes(self, node: str) -> dict[str, float | str]:
        x, y = self.points[node]
        place: dict[str, float | str] = {} if math.isnan(x + y) else {"x": x, "y": y}
        return place | ({"label": self.labels[node]} if node in self.labels else {})

    def placed(self) -> dict[str, tuple[float, float]]:
        return {node: point for node, point in self.points.items() if not math.isnan(sum(point))}


def read_coordinates(
    path: Path, encoding: str | None = None, decimal: str | None = None
) -> Coordinates:
    with InputFile(path, encoding) as file:
        table = SmallTable(file.name, file.text(), decimal)
    header, rows, (x, y), on_globe = _find_axes(table)
    node = find_column(header, _NAMES)
    others = [i for i, name in enumerate(header) if i not in (x, y)]
    if not others:
        raise InputError(f'{table.name} does not name its nodes. Add a "node" column.')
    if node is None:
        node = next((i for i in others if keyword(header[i]) not in ("", "index")), others[0])
    label = _label_column(header, [i for i in others if i != node])
    points: dict[str, tuple[float, float]] = {}
    labels = {}
    for row in rows:
        name = tidy(row.cells[node]) if node < len(row.cells) else ""
        if not name and not any(map(is_number, row.cells)):
            continue
        if not name or any(row.cells[len(header) :]):
            raise InputError(f"{table.name}, line {row.line}: the row does not fit the header.")
        point = table.number(row, x, header[x]), table.number(row, y, header[y])
        if on_globe and abs(point[1]) > 90:
            raise InputError(
                f"{table.place(row, y, header[y])}: {row.cells[y]} is not a latitude. "
                "Are the two columns swapped?"
            )
        if name in points and points[name] != point:
            raise InputError(f"{table.name}, line {row.line}: {quoted(name)} has a second place.")
        points[name] = point
        if label is not None and any(row.cells[label : label + 1]):
            labels[name] = tidy(row.cells[label])
    if not points:
        raise InputError(f"{table.name} names no nodes.")
    return Coordinates(table.name, points, on_globe, labels)


def place_nodes(graph: nx.Graph, coordinates: Coordinates) -> list[str]:
    """Give the graph's nodes "x", "y" and "label". Returns a note on those left unplaced."""
    names = GraphNames(list(graph))
    points = {names.spelling(node): point for node, point in coordinates.placed().items()}
    lacking = [node for node in graph if node not in points]
    if len(lacking) == len(graph):
        raise InputError(
            f"{coordinates.source} places none of the graph's nodes. It names "
            f"{listed(list(points), 4)}, and the graph has {listed(lacking, 4)}."
        )
    given = {names.spelling(node): coordinates.attributes(node) for node in coordinates.points}
    nx.set_node_attributes(graph, given)
    if not lacking:
        return []
    return [
        f"{coordinates.source} does not place {counted(len(lacking), 'node')}: {listed(lacking)}."
    ]


def _label_column(header: list[str], among: list[int]) -> int | None:
    found = (i for word in _LABELS for i in among if re.fullmatch(word, keyword(header[i])))
    return next(found, None)


def _find_axes(table: SmallTable) -> tuple[list[str], list[Row], tuple[int, int], bool]:
    for i, row in enumerate(table.rows[:20]):
        for words in (_GLOBE, _PLANE):
            x, y = (find_column(row.cells, axis) for axis in words)
            if x is not None and y is not None:
                return row.cells, table.rows[i + 1 :], (x, y), words is _GLOBE
    first = table.rows[0].cells
    if len(first) == 3 and is_number(first[1]) and is_number(first[2]):
        return ["node", "x", "y"], table.rows, (1, 2), False
    raise InputError(
        f'{table.name} needs columns named "x" and "y", or "lon" and "lat". It has {listed(first)}.'
    )
