"""Every re-saving of a recording gives the clean file's snapshots."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import sys
import unicodedata
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from ockg.topics import Snapshot, encode
from ockg.topics.times import to_micros
from tests.pipeline.files.recordings.samples import (
    FEATURES,
    NODES,
    TIMES,
    VALUES,
    assert_clean,
    each,
    iso,
    lines,
    long_rows,
    play,
    readings,
    save,
    table,
    wide_rows,
)

LAYOUTS = pytest.mark.parametrize(
    ("rows", "values"), [(wide_rows, VALUES[:, :, :1]), (long_rows, VALUES)], ids=["wide", "long"]
)


def shuffled(items):
    return random.Random(0).sample(items, len(items))


SAVINGS = each(
    "saving",
    {
        "plain": str,
        "bom": lambda text: text.encode("utf-8-sig"),
        "utf16": lambda text: text.encode("utf-16"),
        "utf16-no-mark": lambda text: text.encode("utf-16-le"),
        "utf32": lambda text: text.encode("utf-32"),
        "cp1252": lambda text: text.encode("cp1252"),
        "mac-roman": lambda text: text.encode("mac_roman"),
        "nfd": lambda text: unicodedata.normalize("NFD", text),
        "no-break-space": lambda text: text.replace("north gate", "north\xa0gate"),
        "crlf": lambda text: text.replace("\n", "\r\n"),
        "cr": lambda text: text.replace("\n", "\r"),
        "mixed-line-ends": lambda text: text.replace("\n", "\r\n", 5),
        "no-final-newline": str.rstrip,
        "blank-lines": lambda text: "\n" + text.replace("\n", "\n\n  \n", 4) + "\n\n",
        "code-fence": lambda text: f"```csv\n{text}```\n",
        "comments": lambda text: "# Exported: 2024-07-06\n# Plant: North\n" + text + "# End\n",
        "twice": lambda text: (text.encode("utf-8-sig")) * 2,
        "gzip": lambda text: gzip.compress(text.encode()),
        "bzip2": lambda text: bz2.compress(text.encode()),
        "xz": lambda text: lzma.compress(text.encode("utf-16")),
    },
)
TABLES = each(
    "write",
    {
        "semicolons": lambda rows: table(rows, delimiter=";"),
        "tabs": lambda rows: table(rows, delimiter="\t"),
        "bars": lambda rows: table(rows, delimiter="|"),
        "spaces": lambda rows: table(rows, delimiter=" "),
        "aligned": lambda rows: table(rows, delimiter=" ").replace("Z ", "Z    "),
        "quote-all": lambda rows: table(rows, quoting=csv.QUOTE_ALL),
        "space-after-separator": lambda rows: table(rows).replace(",", ", "),
        "spaced-quotes": lambda rows: table(rows, quoting=csv.QUOTE_ALL).replace(",", ", "),
        "sep-line": lambda rows: "sep=;\n" + table(rows, delimiter=";"),
        "title": lambda rows: "Plant report, March\n\n" + table(rows),
        "padded-title": lambda rows: "Report,,,\n,,,\nExported,2024-07-06,,\n" + table(rows),
        "group-names": lambda rows: "Details,Values,,\n" + table(rows),
        "units": lambda rows: table([rows[0], ["UTC", "-", "m/s", "m"], *rows[1:]]),
        "commented-header": lambda rows: "# " + table(rows),
        "empty-rows": lambda rows: table([*rows[:4], [""] * 4, *rows[4:], [""] * 4]),
        "totals": lambda rows: table([*rows, ["Total", "", "1", "2"]]),
        "upper-case": lambda rows: table([[name.upper() for name in rows[0]], *rows[1:]]),
        "padded-cells": lambda rows: table([[f" {cell} " for cell in row] for row in rows]),
        "columns-reversed": lambda rows: table([row[::-1] for row in rows]),
        "trailing-separator": lambda rows: table([[*row, ""] for row in rows]),
        "trailing-separator-below": lambda rows: table([rows[0], *([*r, ""] for r in rows[1:])]),
        "remarks": lambda rows: table(
            [[*rows[0], "Remarks"], *([*row, "seen,\ntwice"] for row in rows[1:])]
        ),
        "pandas-index": lambda rows: table([[i or "", *row] for i, row in enumerate(rows)]),
        "r-row-names": lambda rows: table([rows[0], *([i, *r] for i, r in enumerate(rows[1:]))]),
        "unnamed-time": lambda rows: table([["", *rows[0][1:]], *rows[1:]]),
        "other-time-name": lambda rows: table([["Messzeitpunkt", *rows[0][1:]], *rows[1:]]),
        "date-and-clock": lambda rows: table(
            [["Date", "Time", *rows[0][1:]], *([*r[0][:-1].split("T"), *r[1:]] for r in rows[1:])]
        ),
        "newest-first": lambda rows: table([rows[0], *rows[:0:-1]]),
        "shuffled": lambda rows: table([rows[0], *shuffled(rows[1:])]),
        "by-second-column": lambda rows: table([rows[0], *sorted(rows[1:], key=lambda r: r[1])]),
        "repeated": lambda rows: table(rows + rows[3:9]),
    },
)
NUMBERS = each(
    "number",
    {
        "exponent": lambda x: f"{x:.8E}",
        "plus": lambda x: f"{x:+}",
        "decimal-comma": lambda x: str(x).replace(".", ","),
        "three-decimals": lambda x: f"{x:.3f}".replace(".", ","),
        "thousands-commas": lambda x: f"{x:,}",
        "thousands-points": lambda x: f"{x:,}".translate(str.maketrans(".,", ",.")),
        "thousands-spaces": lambda x: f"{x:,}".translate(str.maketrans(".,", ",\xa0")),
        "thousands-apostrophes": lambda x: f"{x:,}".replace(",", "'"),
        "minus-sign": lambda x: str(x).replace("-", "−"),
        "brackets": lambda x: f"({-x})" if x < 0 else str(x),
        "trailing-minus": lambda x: f"{-x}-" if x < 0 else str(x),
        "full-width": lambda x: str(x).replace("1", "１"),
    },
)
INDIA = timezone(timedelta(hours=5, minutes=30))
STAMPS = each(
    "time",
    {
        "seconds": lambda t: to_micros(t) // 10**6,
        "float-seconds": lambda t: to_micros(t) / 10**6,
        "milliseconds": lambda t: to_micros(t) // 1000,
        "microseconds": to_micros,
        "nanoseconds": lambda t: to_micros(t) * 1000,
        "naive": str,
        "nine-decimals": lambda t: f"{t:%FT%T}.000000000Z",
        "offset": lambda t: t.replace(tzinfo=UTC).astimezone(INDIA).isoformat(),
        "offset-no-colon": lambda t: f"{t.replace(tzinfo=UTC).astimezone(INDIA):%F %T %z}",
        "javascript": lambda t: f"{t.replace(tzinfo=UTC).astimezone(INDIA):%a %b %d %Y %T GMT%z}",
    }
    | {
        pattern: lambda t, pattern=pattern: t.strftime(pattern)
        for pattern in (
            *("%F %T UTC", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H", "%d.%m.%Y %R"),
            *("%m-%d-%y %R", "%Y/%m/%d %T", "%d %b %Y %R", "%B %d, %Y %I:%M %p", "%d-%b-%y %R"),
            *(
                "%a, %d %b %Y %T GMT",
                "%Y%m%d%H%M%S",
                "%Y%m%d%H",
                "%Y%m%dT%H%M%SZ",
                "%Y年%m月%d日 %R",
            ),
        )
    },
)


@LAYOUTS
@SAVINGS
def test_encodings_and_line_ends(tmp_path, rows, values, saving):
    assert_clean(save(tmp_path, saving(table(rows()))), values)


@LAYOUTS
@TABLES
def test_table_shapes(tmp_path, rows, values, write):
    assert_clean(save(tmp_path, write(rows())), values)


@LAYOUTS
@NUMBERS
@pytest.mark.parametrize("separator", ",;\t")
def test_number_spellings(tmp_path, rows, values, number, separator):
    assert_clean(save(tmp_path, table(rows(number=number), delimiter=separator)), values)


@STAMPS
def test_time_spellings(tmp_path, time):
    assert_clean(save(tmp_path, table(wide_rows(time))), VALUES[:, :, :1])
    assert_clean(save(tmp_path, table(long_rows(time))))
    assert_clean(save(tmp_path, lines(readings(time))))


def test_year_month_day_and_hour_in_columns_of_their_own(tmp_path):
    rows = long_rows(lambda t: f"{t.year} {t.month} {t.day} {t.hour}")
    rows[0][0] = "Year Month Day Hour"
    assert_clean(save(tmp_path, table([*row[0].split(), *row[1:]] for row in rows)))


def test_spreadsheet_dates(tmp_path):
    rows = long_rows(lambda t: (t - datetime(1899, 12, 30)) / timedelta(days=1))
    rows[0][0] = "Date"
    assert_clean(save(tmp_path, table(rows)))


@pytest.mark.parametrize("blank", ["", " ", "NA", "n/a", "NaN", "null", "None", "-", "#DIV/0!"])
def test_missing_values(tmp_path, blank):
    rows, expected = long_rows(), VALUES.copy()
    rows[1][2], expected[0, 0, 0] = blank, np.nan
    assert_clean(save(tmp_path, table(rows)), expected)


@pytest.mark.parametrize(("cell", "flag"), [("-999.0", "-999"), ("Bad", "Bad"), ("inf", "inf")])
def test_own_marks_for_missing_values(tmp_path, cell, flag):
    rows, expected = long_rows(), VALUES.copy()
    rows[1][2], expected[0, 0, 0] = cell, np.nan
    assert_clean(save(tmp_path, table(rows)), expected, missing=(flag,))


@pytest.mark.parametrize("page", ["cp1251", "gbk", "cp932", "cp949", "cp1250"])
def test_the_graphs_names_settle_the_code_page(tmp_path, page):
    name = {"cp1251": "НАСОС", "gbk": "水泵", "cp932": "ポンプ", "cp949": "펌프"}.get(page, "Łódź")
    path = save(tmp_path, table(long_rows()).replace("café", name).encode(page))
    recording = assert_clean(path, nodes=[name, *NODES[1:]])
    assert "--encoding" in recording.notes[0]


def test_a_stray_byte_among_utf8(tmp_path):
    assert_clean(save(tmp_path, table(long_rows()).encode().replace("é".encode(), b"\xe9", 1)))


@pytest.mark.parametrize(
    "heading", ["{n}.{f}", "{n}_{f}", "{n}:{f}", "{n}/{f}", "{f}_{n}", "{n} ({f})", "{f}[{n}]"]
)
def test_several_features_in_a_wide_file(tmp_path, heading):
    header = ["time", *(heading.format(n=node, f=f) for node in NODES for f in FEATURES)]
    body = [[iso(t), *VALUES[i].ravel()] for i, t in enumerate(TIMES)]
    assert assert_clean(save(tmp_path, table([header, *body]))).features == FEATURES


@pytest.mark.parametrize(
    "header",
    [
        ",café,café,north gate,north gate,pump3,pump3\n"
        ",flow,level,flow,level,flow,level\ntime,,,,,,",
        "time,café,,north gate,,pump3,\n,flow,level,flow,level,flow,level",
        ",café,,north gate,,pump3,\ntime,flow,level,flow,level,flow,level",
    ],
    ids=["pandas", "merged-cells", "time-below"],
)
def test_nodes_above_features_in_two_header_rows(tmp_path, header):
    body = table([[iso(t), *VALUES[i].ravel()] for i, t in enumerate(TIMES)])
    assert assert_clean(save(tmp_path, f"{header}\n{body}")).features == FEATURES


def test_features_are_split_without_a_graph_only_when_asked(tmp_path):
    path = save(tmp_path, "time,a.x,a.y,b.x,b.y\n0,1,2,3,4\n1,5,6,7,8\n")
    assert play(path, nodes=())[0].nodes == ("a.x", "a.y", "b.x", "b.y")
    recording, _, values = play(path, nodes=(), feature_separator=".")
    assert (recording.nodes, values[1].tolist()) == (("a", "b"), [[5, 6], [7, 8]])


def test_one_row_for_each_feature(tmp_path):
    rows = [
        [t, n, f, x] for t, n, *xs in long_rows()[1:] for f, x in zip(FEATURES, xs, strict=True)
    ]
    path = save(tmp_path, table([["time", "host", "metric", "value"], *shuffled(rows)]))
    assert assert_clean(path).skipped == ()
    assert_clean(path, VALUES[:, :, 1:], ignore=("flow",))


def test_one_file_for_each_node(tmp_path):
    paths = [
        save(tmp_path, table([[r[0], *r[2:]] for r in long_rows() if r[1] in ("node", n)]), name)
        for n, name in zip(NODES, ["café.csv", "North Gate.CSV", "pump3.txt"], strict=True)
    ]
    assert_clean(paths)
    assert play(paths, nodes=(), node_per_file=True)[0].nodes == ("café", "North Gate", "pump3")


def test_files_of_different_forms_in_any_order(tmp_path):
    named = [r | {"values": dict(zip(FEATURES, r["values"], strict=True))} for r in readings()]
    late = save(tmp_path, lines(named[30:]), "late.jsonl")
    assert_clean([late, save(tmp_path, table(long_rows()[:40]))])


def test_a_node_column_is_found_by_its_cells(tmp_path):
    path = save(tmp_path, table(long_rows()).replace("node", "Messstelle"))
    assert_clean(path)
    assert play(path, nodes=())[0].nodes == tuple(NODES)


def test_numbered_nodes(tmp_path):
    path = save(tmp_path, "time,loop,speed\n0,7.0,50\n0,8.0,60\n1,7.0,51\n1,8.0,61\n")
    assert play(path, nodes=["7", "8"])[2][:, :, 0].tolist() == [[50, 60], [51, 61]]


def test_without_a_header(tmp_path):
    assert_clean(save(tmp_path, table(long_rows()[1:])))
    path = save(tmp_path, table(wide_rows()[1:]))
    assert_clean(path, VALUES[:, :, :1], nodes=["0", "1", "2"])


@LAYOUTS
def test_without_times(tmp_path, rows, values):
    half = len(rows()) // 2 + 1
    parts = [rows()[:half], [rows()[0], *rows()[half:]]]
    paths = [save(tmp_path, table(r[1:] for r in p), f"{i}.csv") for i, p in enumerate(parts)]
    recording, times, found = play(paths, interval=60_000_000)
    assert not recording.timed
    assert times == [60_000_000 * i for i in range(len(TIMES))]
    np.testing.assert_array_equal(found, values)


def test_uneven_rows_without_times_are_noted(tmp_path):
    recording, _, _ = play(save(tmp_path, "node,x\nb,1\na,2\nb,3\n"), nodes=())
    assert "out of step" in recording.notes[0]
    assert recording.nodes == ("a", "b")


def test_sensor_numbers_above_readings_are_a_header(tmp_path):
    recording, _, values = play(save(tmp_path, "731,702,755\n1.5,2.5,3.5\n4.5,5,6.5\n"), nodes=())
    assert (recording.nodes, len(values)) == (("731", "702", "755"), 2)


def test_a_single_column(tmp_path):
    _, times, values = play(save(tmp_path, 'north gate\n1.5\n""\n2\n3\n'), nodes=["north gate"])
    assert (times, values.ravel().tolist()) == ([0, 2_000_000, 3_000_000], [1.5, 2, 3])


@pytest.mark.parametrize("blank", ["NA", '""'])
def test_a_missing_first_value_keeps_a_node_in_step(tmp_path, blank):
    paths = [
        save(tmp_path, f"x\n{blank}\n2\n3\n", "a.csv"),
        save(tmp_path, "x\n1\n2\n3\n", "b.csv"),
    ]
    values = play(paths, nodes=["a", "b"])[2][:, :, 0]
    np.testing.assert_array_equal(values, [[np.nan, 1], [2, 2], [3, 3]])


def test_nodes_named_like_special_columns(tmp_path):
    nodes = ["t", "id", "sensor", "value"]
    path = save(tmp_path, "time,t,id,sensor,value\n0,1,2,3,4\n1,5,6,7,8\n")
    assert play(path, nodes=nodes)[2][1].ravel().tolist() == [5, 6, 7, 8]


def test_switches_are_zero_and_one(tmp_path):
    _, _, values = play(save(tmp_path, "time,a,b\n0,TRUE,off\n1,false,On\n"), nodes=["a", "b"])
    assert values[:, :, 0].tolist() == [[1, 0], [0, 1]]


def test_standard_input(monkeypatch):
    rows = long_rows(lambda t: f"{t:%d/%m/%Y %R}")
    piped = gzip.compress(table([rows[0], *shuffled(rows[1:])]).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert_clean(Path("-"))


@SAVINGS
def test_json_lines_encodings(tmp_path, saving):
    assert_clean(save(tmp_path, saving(lines(readings()))))


def named(reading):
    return dict(zip(FEATURES, reading["values"], strict=True))


@each(
    "write",
    {
        "objects": lambda rs: lines(r | {"values": named(r)} for r in rs),
        "flat": lambda rs: lines({"Time": r["ts"], "Node": r["node"], **named(r)} for r in rs),
        "wide": lambda rs: lines({"ts": r["ts"], r["node"]: named(r)} for r in rs),
        "key-order": lambda rs: lines(
            {"values": dict(reversed(named(r).items())), "node": r["node"], "ts": r["ts"]}
            for r in rs
        ),
        "other-fields": lambda rs: lines(
            r | {"seq": i, "tags": ["a"] * i} for i, r in enumerate(rs)
        ),
        "a-field-now-and-then": lambda rs: lines([*rs[:5], rs[5] | {"retry": 1}, *rs[6:]]),
        "numbers-as-text": lambda rs: lines(
            r | {"values": list(map(str, r["values"]))} for r in rs
        ),
        "mixed-times": lambda rs: lines([rs[0] | {"ts": to_micros(TIMES[0]) // 1000}, *rs[1:]]),
        "null-values": lambda rs: lines([rs[0] | {"values": None}, *rs]),
        "array": json.dumps,
        "indented-array": lambda rs: json.dumps(rs, indent=2),
        "indented-records": lambda rs: "".join(json.dumps(r, indent=2) + "\n" for r in rs),
        "shuffled": lambda rs: lines(shuffled(rs)),
    },
)
def test_json_shapes(tmp_path, write):
    assert_clean(save(tmp_path, write(readings())))


@pytest.mark.parametrize("field", ["values", "value"])
def test_json_readings_of_one_number(tmp_path, field):
    records = [{"ts": r["ts"], "node": r["node"], field: r["values"][0]} for r in readings()]
    assert assert_clean(save(tmp_path, lines(records)), VALUES[:, :, :1]).features == ()
    records[4][field] = [records[4][field]]
    assert_clean(save(tmp_path, lines(records)), VALUES[:, :, :1])


@pytest.mark.parametrize("blank", [None, float("nan")])
def test_json_missing_values(tmp_path, blank):
    records, expected = readings(), VALUES.copy()
    records[3]["values"][1], expected[1, 0, 1] = blank, np.nan
    assert_clean(save(tmp_path, lines(records)), expected)


def test_raw_topics_dumped_one_to_a_file(tmp_path):
    own = {
        n: [{"ts": r["ts"], "values": r["values"]} for r in readings() if r["node"] == n]
        for n in NODES
    }
    assert_clean([save(tmp_path, lines(own[node]), f"{node}.jsonl") for node in NODES])


def test_a_workers_snapshots_come_back_as_they_were(tmp_path):
    values = VALUES.copy()
    values[3], values[5, 1] = np.nan, np.nan
    events = [
        Snapshot("id", graph, t.replace(tzinfo=UTC), tuple(NODES), ("z", "a"), scale * values[i])
        for i, t in enumerate(TIMES)
        for graph, scale in (("plant", 1), ("other", 2))
    ]
    path = save(tmp_path, b"\n".join(map(encode, events)))
    assert assert_clean(path, values, graph_name="plant").features == ("z", "a")


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata"])
def test_parquet(tmp_path, zone):
    times = pa.array([to_micros(t) * 1000 for t in TIMES], pa.timestamp("ns", zone))
    columns = {
        "time": times.take(np.repeat(np.arange(len(TIMES)), 3)),
        "node": pa.array(NODES * len(TIMES)).dictionary_encode(),
    }
    flat, path = VALUES.reshape(-1, 2), tmp_path / "data.parquet"
    parquet.write_table(pa.table(columns | dict(zip(FEATURES, flat.T, strict=True))), path)
    assert_clean(path)
    parquet.write_table(pa.table(columns | {"values": flat.tolist()}), path)
    assert_clean(path)
    wide = dict(zip(NODES, VALUES[:, :, 0].T, strict=True)) | {"__index_level_0__": times}
    parquet.write_table(pa.table(wide), path)
    assert_clean(path, VALUES[:, :, :1])
