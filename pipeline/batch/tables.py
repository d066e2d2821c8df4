"""A trial's findings as Arrow tables, for the notebook."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ockg.pipeline.core.backtest import Backtest
from ockg.pipeline.core.incidents import Incident, by_origin, regions_by_origin
from ockg.pipeline.views.moves import move, moved_features, what_moved

TIME = pa.timestamp("us", "UTC")
_TEXT, _WHOLE, _NUMBER = pa.string(), pa.int64(), pa.float64()
_FIGURES = ("level_before", "level_after", "spread_before", "spread_after")

_ALARMS = {
    **{"incident": _WHOLE, "ts": TIME, "change_ts": TIME, "end_ts": TIME, "status": _TEXT},
    **{"origin": _TEXT, "n_nodes": _WHOLE, "nodes": pa.list_(_TEXT), "score": _NUMBER},
    **{"threshold": _NUMBER, "step": _WHOLE, "change_step": _WHOLE, "end_step": _WHOLE},
    "id": _TEXT,
}
_CHANGES = {
    **{"incident": _WHOLE, "rank": _WHOLE, "node": _TEXT, "label": _TEXT, "change_ts": TIME},
    **{"move": _TEXT, "what_moved": _TEXT, "reason": _TEXT, "region": _WHOLE, "score": _NUMBER},
    **{"feature": _TEXT, **dict.fromkeys(_FIGURES, _NUMBER), "change_step": _WHOLE},
}
_KNOWN = {
    **{"name": _TEXT, "start_ts": TIME, "end_ts": TIME, "found": pa.bool_(), "delay": _WHOLE},
    **{"incident": _WHOLE, "start_step": _WHOLE, "end_step": _WHOLE},
}
_RATES = {
    **{"false_alarm_every": _WHOLE, "found": _WHOLE, "median_delay": _NUMBER, "false": _WHOLE},
    **{"asked_for": _NUMBER, "repeats": _WHOLE},
}


def alarms_table(incidents: Sequence[Incident]) -> pa.Table:
    def row(number: int, incident: Incident) -> dict[str, Any]:
        found, end, nodes = incident.localization, incident.end, [*incident.nodes, *incident.joined]
        return vars(incident.alarm) | {
            "incident": number,
            "change_ts": found and found.change_ts,
            "change_step": found and found.change_step,
            "end_ts": end and end.ts,
            "end_step": end and end.step,
            "status": incident.status,
            "origin": next(iter(nodes), None),
            "n_nodes": len(nodes),
            "nodes": nodes,
        }

    return _table((row(*each) for each in enumerate(incidents, 1)), _ALARMS)


def changes_table(incidents: Sequence[Incident], labels: Mapping[str, str]) -> pa.Table:
    rows = (
        {"incident": number, "rank": rank, "label": labels.get(row["node"], row["node"]), **row}
        for number, incident in enumerate(incidents, 1)
        for rank, row in enumerate(_changed_nodes(incident), 1)
    )
    table = _table(rows, _CHANGES)
    return table if labels else table.drop_columns("label")


def known_table(backtest: Backtest | None, incidents: Sequence[Incident]) -> pa.Table:
    if backtest is None:
        return _table((), _KNOWN)
    numbers = {incident.alarm.step: number for number, incident in enumerate(incidents, 1)}
    first, delays = backtest.tally.first, backtest.tally.delays
    rows = (
        vars(known)
        | {"start_step": known.start, "end_step": known.end, "found": i in first}
        | ({"delay": delays[i], "incident": numbers[first[i]]} if i in first else {})
        for i, known in enumerate(backtest.known)
    )
    return _table(rows, _KNOWN)


def rates_table(backtest: Backtest | None) -> pa.Table:
    if backtest is None:
        return _table((), _RATES)
    rows = (
        {
            "false_alarm_every": rate,
            "found": len(tally.first),
            "median_delay": tally.median_delay,
            "false": len(tally.false),
            "asked_for": backtest.watched / rate,
            "repeats": len(tally.repeats),
        }
        for rate, tally in backtest.rates.items()
    )
    return _table(rows, _RATES)


def _changed_nodes(incident: Incident) -> Iterator[dict[str, Any]]:
    if found := incident.localization:
        region = {node: i for i, nodes in enumerate(regions_by_origin(found), 1) for node in nodes}
        for changed in by_origin(found):
            clearest = moved_features(changed) or changed.features
            yield (vars(clearest[0]) if clearest else {}) | {
                "node": changed.node,
                "change_ts": found.change_ts,
                "change_step": found.change_step,
                "move": move(changed),
                "what_moved": "; ".join(what_moved(changed)),
                "reason": changed.reason,
                "region": region.get(changed.node),
                "score": changed.score,
            }
    for node, notice in incident.joined.items():
        yield {
            "node": node,
            "change_ts": notice.ts,
            "change_step": notice.step,
            "move": "joined",
            "what_moved": "the incident spread to it",
            "reason": "spreading",
        }


def _table(rows: Iterable[dict[str, Any]], columns: Mapping[str, pa.DataType]) -> pa.Table:
    """A row may lack columns, and have other keys besides."""
    return pa.Table.from_pylist(list(rows), pa.schema(columns))
