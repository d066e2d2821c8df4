"""What databases, historians, loggers and spreadsheets export gives the clean file's snapshots."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ockg.pipeline.errors import InputError
from ockg.topics.times import to_micros
from tests.pipeline.files.recordings.exports import (
    LONG,
    METRICS,
    STACKED,
    WIDE,
    csv,
    influx,
    prometheus,
    toa5,
    workbook,
)
from tests.pipeline.files.recordings.samples import (
    FEATURES,
    NODES,
    TIMES,
    VALUES,
    assert_clean,
    each,
    long_rows,
    play,
    save,
    table,
    wide_rows,
)

FLOW = VALUES[:, :, :1]
HOUR = 3600 * 10**6
TAGS = LONG.drop(columns="level").set_axis(["DateTime", "TagName", "Value"], axis=1)
STAGGERED = METRICS.assign(time=METRICS.time + pd.to_timedelta(METRICS.metric.eq("level") * 1, "s"))


def without_one(values, step=1, node=2):
    values = values.copy()
    values[step, node] = np.nan
    return values


@each(
    "content",
    {
        "influx": influx(),
        "influx-text-field": influx(pd.concat([METRICS, LONG.assign(metric="door", value="shut")])),
        "influx-empty-last-table": influx() + ",result,table,_time,_value\r\n#group\r\n",
        "prometheus": prometheus(),
        "metric-name": csv(METRICS.rename(columns={"metric": "metric_name"})),
        "metrics-with-units": csv(METRICS.assign(unit=METRICS.metric.str[0])),
        "metrics-a-second-apart": csv(STAGGERED),
        "row-for-each-metric": METRICS.pivot(index=["node", "metric"], columns="time")["value"]
        .rename_axis(columns=None)
        .to_csv(),
        "three-header-rows": pd.concat({"mean": STACKED}, axis=1)
        .reorder_levels([1, 2, 0], axis=1)
        .to_csv(),
        "parquet-of-two-levels": STACKED.to_parquet(),
        "workbook": workbook({"Data": LONG}, index=False, startrow=3, startcol=1),
        "workbook-merged-cells": workbook({"Data": STACKED}),
    },
)
def test_several_features(tmp_path, content):
    assert assert_clean(save(tmp_path, content)).features == FEATURES


@pytest.mark.parametrize("nodes", [NODES, ()], ids=["graph", "no-graph"])
@each(
    "content",
    {
        "row-for-each-node": WIDE.T.to_csv(),
        "row-for-each-node-with-labels": WIDE.T.assign(unit="m", Total=1)[
            ["unit", *TIMES, "Total"]
        ].to_csv(index_label="sensor"),
        "row-for-each-node-in-json": WIDE.T.to_json(orient="split", date_format="iso"),
        "row-for-each-node-with-totals": WIDE.T.to_csv() + f"{',' * 24}\nTotal{',1' * 24}\n",
        "list-for-each-column": json.dumps({"time": [*map(str, TIMES)], **WIDE.to_dict("list")}),
        "home-assistant": csv(
            TAGS.set_axis(["last_changed", "entity_id", "state"], axis=1).iloc[:, [1, 2, 0]]
        ),
        "workbook": workbook({"Data": WIDE}),
        "workbook-date-and-clock": workbook(
            {"Data": WIDE.assign(Date=WIDE.index.date, Time=WIDE.index.time)}, index=False
        ),
    },
)
def test_one_feature(tmp_path, content, nodes):
    assert_clean(save(tmp_path, content), FLOW, nodes=nodes)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
def test_pandas_json(tmp_path, orient):
    wide = WIDE.reset_index(names="time") if orient == "records" else WIDE
    for dates in {"iso", "iso" if orient == "table" else "epoch"}:
        assert_clean(save(tmp_path, wide.to_json(orient=orient, date_format=dates)), FLOW)
        assert_clean(save(tmp_path, LONG.to_json(orient=orient, date_format=dates, indent=1)))


def test_two_header_rows_without_times(tmp_path):
    recording, _, values = play(save(tmp_path, csv(STACKED.iloc[:, ::-1])))
    assert recording.features == FEATURES
    np.testing.assert_array_equal(values, VALUES)


def test_value_beside_another_column(tmp_path):
    path = save(tmp_path, csv(LONG.rename(columns={"flow": "battery", "level": "value"})))
    assert assert_clean(path).features == ("battery", "value")


class TestFeatureColumn:
    def test_of_any_name(self, tmp_path):
        path = save(tmp_path, csv(METRICS.rename(columns={"metric": "kpi"})))
        with pytest.raises(InputError, match=r'column "kpi" names .* pass --feature-column'):
            play(path)
        assert assert_clean(path, feature_column=("kpi",)).features == FEATURES

    def test_a_label(self, tmp_path):
        assert_clean(save(tmp_path, prometheus("mode")), feature_column=("mode",))

    @pytest.mark.parametrize("metrics", [METRICS, STAGGERED], ids=["together", "staggered"])
    @pytest.mark.parametrize("aggregate", [{}, {"*": "mean"}], ids=["first", "mean"])
    def test_is_asked_for_where_metrics_would_be_dropped_or_mixed(
        self, tmp_path, metrics, aggregate
    ):
        path = save(tmp_path, csv(metrics.rename(columns={"metric": "kpi"})))
        recording, _, _ = play(path, interval=6 * HOUR, aggregate=aggregate)
        assert 'column "kpi" names each row\'s feature, pass --feature-column' in recording.notes[0]

    def test_is_not_asked_for_where_words_only_describe_a_row(self, tmp_path):
        described = TAGS.assign(site=TAGS.TagName.str[0], weekday=TAGS.DateTime.dt.day_name())
        assert assert_clean(save(tmp_path, csv(described)), FLOW).notes == ()


class TestChosenFeatures:
    MANY = LONG.join(pd.DataFrame(np.ones((len(LONG), 300))).add_prefix("spare"))

    def test_among_more_than_the_limit(self, tmp_path):
        path = save(tmp_path, csv(self.MANY.assign(spare0="12.4.1")))
        with pytest.raises(InputError, match=r"more than 256 features.* --features"):
            play(path)
        assert_clean(path, VALUES[:, :, ::-1], features=FEATURES[::-1])

    def test_in_a_wide_file(self, tmp_path):
        wide = self.MANY.pivot(index="time", columns="node")
        wide.columns = [f"{node}.{feature}" for feature, node in wide.columns]
        assert_clean(save(tmp_path, wide.to_csv()), features=FEATURES)

    def test_that_are_nodes(self, tmp_path):
        assert_clean(save(tmp_path, WIDE.assign(spare=1).to_csv()), FLOW, features=tuple(NODES))

    def test_among_metrics(self, tmp_path):
        assert_clean(save(tmp_path, influx()), FLOW, features=("flow",))

    def test_by_their_statistic(self, tmp_path):
        both = pd.concat({"max": STACKED + 1, "mean": STACKED}, axis=1)
        path = save(tmp_path, both.reorder_levels([1, 2, 0], axis=1).sort_index(axis=1).to_csv())
        assert play(path)[0].features == ("flow.max", "flow.mean", "level.max", "level.mean")
        assert_clean(path, features=("mean",))
        assert_clean(path, FLOW, features=("flow.mean",))


class TestLoggers:
    def test_campbell_files_go_by_their_station(self, tmp_path):
        paths = [save(tmp_path, toa5(node), f"CR300_{i}.dat") for i, node in enumerate(NODES)]
        recording = assert_clean(paths)
        assert recording.features == FEATURES
        assert recording.skipped == ('1 column without readings ("RECORD")',)

    def test_blank_lines_in_the_header(self, tmp_path):
        assert_clean([save(tmp_path, toa5(n).replace("\n", "\n\n"), f"{n}.dat") for n in NODES])

    def test_a_header_written_again_after_a_restart(self, tmp_path):
        assert_clean([save(tmp_path, toa5(node) * 2, f"{node}.dat") for node in NODES])

    @each(
        "clock",
        {
            "date-hour": lambda t: {"Date": f"{t:%m/%d/%Y}", "Hour": t.hour * 100},
            "compact-date": lambda t: {"date": f"{t:%Y%m%d}", "time": t.hour * 100},
            "day-of-year": lambda t: {"year": t.year, "doy": f"{t:%j}", "hhmm": t.hour * 100},
            "one-cell": lambda t: {"time": f"{t:%F} {t.hour * 100}"},
            "midnight-as-2400": lambda t: {
                "Date": (t - timedelta(hours=1)).date(),
                "Hour": t.hour * 100 or 2400,
            },
        },
    )
    def test_hours_without_a_colon(self, tmp_path, clock):
        times = pd.DataFrame(map(clock, TIMES), TIMES)
        assert_clean(save(tmp_path, csv(times.join(WIDE))), FLOW)

    @pytest.mark.parametrize("line_end", ["", "\n"])
    @pytest.mark.parametrize("lost", [0, 3, 20], ids=["between-lines", "in-a-number", "in-a-line"])
    def test_a_power_cut_costs_only_the_line_that_it_cut(self, tmp_path, lost, line_end):
        before, after = table(long_rows()[:7]), table(long_rows()[7:])
        path = save(
            tmp_path, before[: len(before) - lost] + "\0" * 300 + line_end + after + "\0" * 9
        )
        assert "NUL" in assert_clean(path, without_one(VALUES) if lost else VALUES).notes[0]


class TestTimeForEachTag:
    @staticmethod
    def rows(time, value):
        """Each tag runs one step later than the one before it, and ends a row sooner."""
        columns = []
        for j, node in enumerate(NODES):
            times = [f"{t + timedelta(hours=6 * j):%d.%m.%Y %T}" for t in TIMES]
            for heading, cells in ((time, times), (value, VALUES[:, j, 0])):
                columns.append([heading.format(node), *cells[: len(TIMES) - j], *[""] * j])
        return zip(*columns, ["Remarks", *["seen"] * len(TIMES)], strict=True)

    @pytest.mark.parametrize(
        ("above", "time", "value"),
        [
            ("", "{} Time", "{} ValueY"),
            ("", "Time", "{}"),
            ("", "time_{}", "{}"),
            (";;".join(NODES) + ";;\n", "Time", "Value"),
        ],
    )
    def test_each_keeps_its_own(self, tmp_path, above, time, value):
        expected = np.full(FLOW.shape, np.nan)
        for j in range(len(NODES)):
            expected[j:, j] = FLOW[: len(TIMES) - j, j]
        assert_clean(save(tmp_path, above + table(self.rows(time, value), delimiter=";")), expected)


class TestQuality:
    @pytest.mark.parametrize(
        ("heading", "good", "bad"),
        [
            ("Quality", "Good", "Bad"),
            ("Quality", "Good", "Not Connected"),
            ("Quality", 192, 0),
            ("Quality", 0, 1),
            ("Quality", 100, 0),
            ("QualityCode", "0x00000000", "0x80310000"),
            ("Status", "Good", "Bad_NoCommunication"),
            ("Good", True, False),
        ],
    )
    def test_a_bad_value_is_missing(self, tmp_path, heading, good, bad):
        marked = TAGS.assign(**{heading: good})
        marked.loc[5, ["Value", heading]] = 0, bad
        recording = assert_clean(save(tmp_path, csv(marked)), without_one(FLOW))
        assert recording.skipped == ("1 bad-quality value",)

    def test_for_each_tag(self, tmp_path):
        marked = WIDE.assign(**{f"{node} Quality": "Good" for node in NODES})
        marked.loc[TIMES[1], "pump3 Quality"] = "Bad"
        assert_clean(save(tmp_path, marked.to_csv()), without_one(FLOW))

    def test_a_measured_quality_is_a_feature(self, tmp_path):
        assert_clean(save(tmp_path, csv(LONG.rename(columns={"level": "quality"}))))

    def test_a_devices_own_fault_hides_no_value(self, tmp_path):
        assert_clean(save(tmp_path, csv(TAGS.assign(Status=["OK", "OK", "Error"] * 24))), FLOW)


@pytest.mark.parametrize("unit", [" °C", "%", " m³/h", " kB/s", " deg C", " E"])
@pytest.mark.parametrize("mark", ".,")
def test_units_in_cells(tmp_path, unit, mark):
    rows = wide_rows(number=lambda x: f"{x}{unit}".replace(".", mark))
    assert_clean(save(tmp_path, table(rows)), FLOW)


def test_each_node_may_have_a_unit_of_its_own(tmp_path):
    units = TAGS.Value.astype(str) + [" kW", " bar", ""] * len(TIMES)
    assert_clean(save(tmp_path, csv(TAGS.assign(Value=units))), FLOW)


@pytest.mark.parametrize("word", ["unavailable", "unknown", "I/O Timeout"])
def test_words_for_no_value(tmp_path, word):
    rows = wide_rows()
    rows[2][3] = word
    assert_clean(save(tmp_path, table(rows)), without_one(FLOW))


def test_zone_names_across_the_end_of_summer(tmp_path):
    moments = [datetime(2024, 10, 26, 23, tzinfo=UTC) + timedelta(hours=i) for i in range(4)]
    local = [f"{t.astimezone(ZoneInfo('Europe/Berlin')):%F %T %Z},1\n" for t in moments]
    _, times, _ = play(save(tmp_path, "time,a\n" + "".join(local)), ["a"])
    assert times == list(map(to_micros, moments))


@pytest.mark.parametrize(("zone", "hour"), [("America/Chicago", 16), ("Asia/Shanghai", 2)])
def test_the_zone_settles_a_name_that_several_share(tmp_path, zone, hour):
    path = save(tmp_path, "time,a\n2024-01-05 10:00 CST,1\n2024-01-05 11:00 CST,2\n")
    with pytest.raises(InputError, match=r"line 2.*CST stands for several zones.*--timezone"):
        play(path, ["a"])
    assert play(path, ["a"], timezone=zone)[1][0] == to_micros(datetime(2024, 1, 5, hour))


@pytest.mark.parametrize("name", ["meter", "sensor", "station", "host"])
@pytest.mark.parametrize("decimals", [0, 2])
def test_a_node_may_be_named_like_a_column_of_nodes(tmp_path, name, decimals):
    path = save(tmp_path, WIDE.round(decimals).rename(columns={"pump3": name}).to_csv())
    assert play(path, nodes=())[0].nodes == (*NODES[:2], name)


def test_readings_under_a_counters_name_are_read(tmp_path):
    path = save(tmp_path, WIDE.rename(columns={"pump3": "step"}).assign(row=range(24)).to_csv())
    assert assert_clean(path, FLOW, nodes=()).nodes[-1] == "step"


def test_nodes_named_by_pairs_are_no_header_of_two_rows(tmp_path):
    nodes = ["(0, 0)", "(0, 1)", "('a', 1)"]
    assert_clean(save(tmp_path, WIDE.set_axis(nodes, axis=1).to_parquet()), FLOW, nodes=nodes)


class TestSheets:
    def test_one_for_each_node(self, tmp_path):
        sheets = {node: rows.drop(columns="node") for node, rows in LONG.groupby("node")}
        sheets["About"] = pd.DataFrame({"Made by hand": ["Saved on 2024-03-20"]})
        recording = assert_clean(save(tmp_path, workbook(sheets, index=False), "plant.xlsx"))
        assert recording.notes[0].endswith('"About" has no rows of numbers, and was left out.')

    def test_one_of_other_numbers_must_be_ignored(self, tmp_path):
        sheets = {"Data": LONG, "Prices": pd.DataFrame({"part": ["seal"], "price": [2.5]})}
        path = save(tmp_path, workbook(sheets, index=False))
        with pytest.raises(InputError, match=r'sheet "Prices".* --ignore'):
            play(path)
        assert_clean(path, ignore=("prices",))

    def test_a_bad_cell_is_named_by_its_row(self, tmp_path):
        slip = LONG.assign(level=["1.2.3" if i == 4 else 1 for i in LONG.index])
        with pytest.raises(InputError, match='line 8, column "level"'):
            play(save(tmp_path, workbook({"Data": slip}, index=False, startrow=2)))
