"""The sample recording, as other programs export it."""

import io
import json
from csv import QUOTE_NONNUMERIC

import pandas as pd

from tests.pipeline.files.recordings.samples import FEATURES, NODES, TIMES, VALUES, iso, table

WIDE = pd.DataFrame(VALUES[:, :, 0], TIMES, NODES)
LONG = pd.DataFrame(
    [(t, node, *VALUES[i, j]) for i, t in enumerate(TIMES) for j, node in enumerate(NODES)],
    columns=["time", "node", *FEATURES],
)
METRICS = LONG.melt(["time", "node"], var_name="metric")
STACKED = LONG.pivot(index="time", columns="node").swaplevel(axis=1).sort_index(axis=1)


def csv(frame):
    return frame.to_csv(index=False)


def influx(metrics=METRICS):
    """Annotated CSV, with a table and a header for each series."""
    text = ""
    for number, ((field, host), rows) in enumerate(metrics.groupby(["metric", "node"])):
        text += (
            "#group,false,false,true,true,false,false,true,true,true\r\n#datatype,string,long,"
            "dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\r\n"
            "#default,_result,,,,,,,,\r\n"
            ",result,table,_start,_stop,_time,_value,_field,_measurement,host\r\n"
        )
        start = f",,{number},{iso(TIMES[0])},{iso(TIMES[-1])}"
        for row in rows.itertuples():
            text += f"{start},{iso(row.time)},{row.value},{field},plant,{host}\r\n"
        text += "\r\n"
    return text


def prometheus(label="__name__"):
    """The reply to a range query."""
    result = [
        {
            "metric": {label: metric, "instance": node, "job": "plant"},
            "values": [[row.time.timestamp(), str(row.value)] for row in rows.itertuples()],
        }
        for (metric, node), rows in METRICS.groupby(["metric", "node"])
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def toa5(node):
    """A Campbell logger's table."""
    head = [
        ["TOA5", node, "CR300", "4417", "CR300.Std.11", "CPU:plant.CR300", "9021", "Hourly"],
        ["TIMESTAMP", "RECORD", *FEATURES],
        ["TS", "RN", "t", "day"],
        ["", "", "Avg", "Smp"],
    ]
    own = LONG[LONG.node == node].itertuples()
    body = [[str(row.time), 880 + i, row.flow, row.level] for i, row in enumerate(own)]
    return table(head + body, quoting=QUOTE_NONNUMERIC)


def workbook(sheets, **layout):
    stored = io.BytesIO()
    with pd.ExcelWriter(stored, engine="xlsxwriter") as book:
        book.book.set_properties({"created": TIMES[0]})
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, **layout)
    return stored.getvalue()
