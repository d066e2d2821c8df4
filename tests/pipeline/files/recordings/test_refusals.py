"""A bad or ambiguous recording gets one message that says where, what, and what to do."""

import gzip
import re
from datetime import date

import pytest

from ockg.pipeline.errors import InputError
from ockg.topics.times import to_datetime
from tests.pipeline.files.recordings.samples import play, save

READING = '{"ts": 1, "node": "a", "values": [1, 2]}\n'
SNAPSHOT = (
    '{"schema": "ockg.snapshot/1", "graph": "g", "ts": "2024-01-01T00:00:00Z", '
    '"nodes": ["a"], "features": [], "values": [[1]]}\n'
)
REFUSALS = {
    "empty": ("", "is empty"),
    "header only": ("time,a,b\n", "no rows of numbers"),
    "all blank": ("time,a,b\n1,,\n2,,\n", "holds no readings"),
    "bad number": ("time,a,b\n\n1,1,2\n2,12.4.1,3\n", 'line 4, column "a": "12.4.1" is not a'),
    "bad first row": ("time,a,b\n1,oops,bad\n2,1,3\n3,1,3\n", 'line 2, column "a": "oops"'),
    "bad first time": ("time,a,b\nsoon,1,2\n2,1,3\n3,1,3\n", 'line 2, column "time": "soon"'),
    "bad row, no time": ("a,b\nx,y\nx,2\n1,2\n1,2\n3,4\n", 'line 3, column "a"'),
    "after a quoted break": ('time,a,note\n1,1,"x\ny"\n2,z,x\n3,1,x\n', 'line 4, column "a"'),
    "mixed units": ("time,node,x\n1,a,12 kW\n2,a,900 W\n", "line 3, .*units are mixed.*in kW"),
    "infinity": ("time,a,b\n1,1,2\n2,3,inf\n", 'line 3, column "b": "inf" .* --missing'),
    "huge": ("time,a,b\n1,1,2\n2,3,1e200\n", 'line 3, column "b": .* beyond'),
    "two marks": ("time;a;b\n1;1,5;2,5\n2;1.5;3,5\n", 'line 3, column "a": .*decimal mark'),
    "short row": ("time,a,b\n1,1,2\n2,1,2\n3,1\n", "line 4: 2 cells, but the header has 3"),
    "long row": ("time,a,b\n1,1,2\n2,1,2\n3,1,2,5\n", "line 4: 4 cells, but the header has 3"),
    "unquoted commas": ("time,a,b\n1,1,5,2,5\n2,1,5,2,5\n", "line 2: 5 cells"),
    "open quote": ('time,a,b\n1,1,2\n1,1,2\n1,1,2\n2,"1,2\n3,1,2\n', "line 5"),
    "no time": ("time,a,b\n1,1,2\n,1,2\n", 'line 3, column "time": the time is missing'),
    "no such day": ("date,a\n2024-02-28,1\n2024-02-30,1\n", 'line 3, .*"2024-02-30" is not a time'),
    "orders mixed": ("date,a\n13/01/2024,1\n01/14/2024,1\n", r"line 3, .*time \(day-first\)"),
    "zone name": ("time,a\n1 May 2024 10:00 CST,1\n1 May 2024 11:00 CST,1\n", "several zones"),
    "some offsets": ("time,a\n2024-01-01T00:00Z,1\n2024-01-01T01:00,1\n", "line 3.*--timezone"),
    "past midnight": ("time,a\n23:59:59,1\n00:00:00,1\n", "line 3.*--no-time"),
    "no node": ("time,node,x\n1,a,1\n2,,1\n", 'line 3, column "node": the node is missing'),
    "twin columns": ("time,a,A\n1,1,2\n2,1,2\n", 'several columns are named "a"'),
    "twin spellings": ("time,node,x\n1,a,1\n1,A,2\n", 'line 3.* both "a" and "A"'),
    "coarse times": ("time,a\n1,1\n1,2\n1,3\n2,4\n2,5\n", "repeat a time and node .*--no-time"),
    "cut json": (READING + '{"ts": 2, "node": "a", "val', "line 2, column .*not valid JSON"),
    "json number": (READING + "7\n", "line 2: this is not a reading"),
    "json width": (READING + READING.replace(", 2", ""), "line 2: .* holds 1 value, but .* 2"),
    "json text": (READING + READING.replace("2", '"x"'), 'line 2, column "values.1": "x"'),
    "json no time": (READING + READING.replace('"ts": 1, ', ""), "line 2.*the time is missing"),
    "json depth": (READING + '{"a":' * 100_000 + "1" + "}" * 100_000, "line 2"),
    "json names": (READING + READING.replace("[1, 2]", '{"x": 1}'), "name their values"),
    "alarms": (SNAPSHOT.replace("snapshot", "alarm"), 'line 1: this is "ockg.alarm/1"'),
    "two graphs": (SNAPSHOT + SNAPSHOT.replace('"g"', '"h"'), '"g", "h".*--graph-name'),
    "bad snapshot": (SNAPSHOT + SNAPSHOT.replace("[[1]]", "[[1], [2]]"), "line 2: a snapshot"),
    "cut gzip": (gzip.compress(b"time,a\n" + b"1,2\n" * 999)[:-9], "damaged or cut short"),
    "cut parquet": (b"PAR1\x15\x00\x15", "damaged or cut short"),
    "spreadsheet": (b"PK\x03\x04....", "save it as CSV"),
    "binary": (bytes(range(256)) * 9, "not UTF-8"),
}


@pytest.mark.parametrize(("content", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusal(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        play(save(tmp_path, content), nodes=["a", "b"])


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: no such file"):
        play(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is a folder"):
        play(tmp_path)


@pytest.mark.parametrize(
    ("cells", "form", "first"),
    [
        (["01/02/2024", "02/02/2024"], "day-first", date(2024, 2, 1)),
        (["01/02/2024", "01/03/2024"], "month-first", date(2024, 1, 2)),
        (["24/01/13", "24/01/14"], "year-first", date(2024, 1, 13)),
        (["45352", "45353"], "excel", date(2024, 3, 1)),
    ],
)
def test_an_ambiguous_time_names_the_flag_that_settles_it(tmp_path, cells, form, first):
    path = save(tmp_path, f"time,a\n{cells[0]},1\n{cells[1]},2\n")
    with pytest.raises(InputError, match=f'line 2, column "time": .*--time-format {form}'):
        play(path, nodes=["a"])
    assert to_datetime(play(path, nodes=["a"], time_format=form)[1][0]).date() == first


def test_a_pattern_reads_any_time(tmp_path):
    path = save(tmp_path, "when,a\nday 060 of 2024,1\nday 061 of 2024,2\n")
    _, times, _ = play(path, nodes=["a"], time_format="day %j of %Y")
    assert to_datetime(times[0]).date() == date(2024, 2, 29)


def test_another_file_settles_the_order_of_dates(tmp_path):
    paths = [save(tmp_path, f"time,a\n{day}/01/2024,1\n", f"{day}.csv") for day in (12, 13)]
    assert to_datetime(play(paths, nodes=["a"])[1][0]).date() == date(2024, 1, 12)


def test_a_mark_before_three_digits_is_ambiguous(tmp_path):
    path = save(tmp_path, 'time,a\n1,17\n2,"1,234"\n')
    with pytest.raises(InputError, match=r'line 3, column "a": "1,234" .*--decimal'):
        play(path, nodes=["a"])
    assert play(path, nodes=["a"], decimal=".")[2].max() == 1234
    assert play(path, nodes=["a"], decimal=",")[2].min() == 1.234


def test_a_final_zero_beside_whole_numbers_shows_thousands(tmp_path):
    assert play(save(tmp_path, 'time,a\n1,17\n2,"1,230"\n'), nodes=["a"])[2].max() == 1230
    assert play(save(tmp_path, "time;a\n1;17\n2;1.230\n"), nodes=["a"])[2].max() == 1230


def test_whole_numbers_may_be_names_or_readings(tmp_path):
    path = save(tmp_path, "17,30,24\n18,31,25\n19,32,26\n")
    with pytest.raises(InputError, match="--header or --no-header"):
        play(path, nodes=())
    assert len(play(path, nodes=(), header=False)[1]) == 3
    assert len(play(path, nodes=(), header=True)[1]) == 2
    assert len(play(path, nodes=["17", "24", "30"])[1]) == 2


def test_names_that_differ_are_listed_with_near_matches(tmp_path):
    path = save(tmp_path, "time,pump_1,valve,FLAG\n1,1,2,0\n2,1,2,0\n")
    with pytest.raises(InputError) as refusal:
        play(path, nodes=["pump1", "tank", "valve"])
    assert 'recording: "pump_1" (did you mean "pump1"?), "FLAG"\n' in str(refusal.value)
    assert 'graph: "pump1", "tank"\n' in str(refusal.value)
    assert "--ignore" in str(refusal.value)


def test_a_node_without_readings_is_noted(tmp_path):
    recording, _, _ = play(save(tmp_path, "time,a\n1,1\n2,1\n"), nodes=["a", "b"])
    assert recording.notes == ('No readings for 1 node of the graph: "b".',)


def test_ignore_drops_columns_and_nodes_and_refuses_a_slip(tmp_path):
    path = save(tmp_path, "time,node,x,Flag\n1,a,1,0\n1,spare,bad,0\n2,a,3,1\n")
    assert play(path, nodes=["a"], ignore=("flag", "spare"))[2].ravel().tolist() == [1, 3]
    with pytest.raises(InputError, match=re.escape('"flg" (did you mean "Flag"?)')):
        play(path, nodes=["a"], ignore=("flg", "spare"))


def test_a_file_of_ignored_nodes_alone_adds_nothing(tmp_path):
    paths = [save(tmp_path, f"time,node,x\n1,{n},1\n2,{n},2\n", f"{n}.log") for n in "za"]
    assert play(paths, nodes=["a"], ignore=("z",))[2].ravel().tolist() == [1, 2]


def test_configured_features_set_the_order_and_must_match(tmp_path):
    path = save(tmp_path, "time,node,x,y\n1,a,1,2\n2,a,3,4\n")
    assert play(path, nodes=["a"], features=("y", "x"))[2][0].tolist() == [[2, 1]]
    with pytest.raises(InputError, match='--features: the recording has no "z"'):
        play(path, nodes=["a"], features=("x", "z"))
