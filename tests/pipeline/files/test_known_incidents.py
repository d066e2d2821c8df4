import pytest

from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.known_incidents import read_known_incidents
from ockg.pipeline.files.recordings import open_recording
from ockg.pipeline.files.tables.small import SmallTable
from tests.pipeline.files.recordings.samples import save, table

MARCH_2024 = 1_709_251_200
HOURS = [("time", "a"), *((MARCH_2024 + 3_600 * i, i % 7) for i in range(100))]
ROWS = [("a", "b"), *((i % 7 + 0.5, i % 5 + 0.5) for i in range(100))]
SECONDS = [("time", "a"), *((500 + 5 * i, i % 7) for i in range(100))]


@pytest.fixture
def read(tmp_path):
    """Gives each incident's name, first step and last step, and the notes."""

    def read(text, rows=HOURS, **options):
        options = ReadingOptions.of(**options)
        with open_recording([save(tmp_path, table(rows))], options) as recording:
            labels = SmallTable("known.csv", text)
            known, notes = read_known_incidents(labels, recording, {"plant"}, options, warmup=10)
        return [(each.name, each.start, each.end) for each in known], notes

    return read


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("start,end\n2024-03-02T01:00:00Z,2024-03-02T03:00:00Z", (25, 27)),
        ("Started at;Resolved at\n2024-03-02 01:30;2024-03-02 03:30", (25, 27)),
        ("start,end\n2024-03-02T03:00+02:00,2024-03-02T05:00+02:00", (25, 27)),
        (f"from,to\n{MARCH_2024 + 25 * 3_600},{MARCH_2024 + 27 * 3_600}", (25, 27)),
        ("start,end\n25,27", (25, 27)),
        ("Outage report,\nDate,2024-04-01\nstart,end\n25,27", (25, 27)),
        ("time\n2024-03-02 01:00", (25, 25)),
        ("start,end\n2024-03-02 01:00,", (25, 25)),
        ("date\n2024-03-02", (24, 47)),
        ("start,end\n04/03/2024 00:00,13/03/2024 00:00", (72, 99)),
    ],
)
def test_ways_to_write_an_incident(read, text, steps):
    assert read(text)[0] == [("no. 1", *steps)]


def test_times_without_an_offset_are_in_the_recordings_zone(read):
    assert read("start\n2024-03-02 02:00", timezone="Europe/Paris")[0] == [("no. 1", 25, 25)]


def test_numbers_are_rows_or_the_recordings_own_counts(read):
    assert read("start,end\n20,30", ROWS, interval="5m")[0] == [("no. 1", 20, 30)]
    assert read("start,end\n600,650", SECONDS)[0] == [("no. 1", 20, 30)]


def test_a_mark_for_each_snapshot(read):
    marks = [int(20 <= i <= 30 or i == 99) for i in range(100)]
    stretches = [("no. 1", 20, 30), ("no. 2", 99, 99)]
    timed = [
        (time, value, bool(mark)) for (time, value), mark in zip(HOURS[1:], marks, strict=True)
    ]
    assert read(table([("time", "a", "is_anomaly"), *timed]))[0] == stretches
    assert read(table([["y"], *zip(marks)]), ROWS)[0] == stretches
    with pytest.raises(InputError, match="marks 99 rows, and the recording has 100 snapshots"):
        read(table([["y"], *zip(marks[1:])]), ROWS)


def test_a_table_of_several_recordings_and_what_cannot_be_found(read):
    known, notes = read(
        "case,name,start,end\n"
        "plant,late,50,60\nother,theirs,30,40\nplant,leak,20,30\nplant,early,2,9\nplant,after,100,105",
        ROWS,
    )
    assert known == [("leak", 20, 30), ("late", 50, 60)]
    assert notes == [
        'known.csv: not counted, as in the warm-up: 1 incident ("early").',
        'known.csv: not counted, as outside the recording: 1 incident ("after").',
    ]


@pytest.mark.parametrize(
    ("text", "rows", "message"),
    [
        ("when,what\n25,leak", HOURS, 'needs a "start" column'),
        ("start,end", HOURS, "lists no incidents"),
        ("start,end\n30,20", HOURS, "line 2: the incident ends before it starts"),
        ("start\n2024-03-02\nsoon", HOURS, 'line 3, column "start": "soon"'),
        ("start,name\n2024-03-02,a\n,b", HOURS, 'line 3, column "start"'),
        ("start\n02/03/2024", HOURS, "Write it like 2024-01-31"),
        ("start\n2023-03-02", HOURS, "2024-03-01T10:00:00Z to 2024-03-05T03:00:00Z"),
        ("start\n2024-03-02", ROWS, "is not a row number, and the recording has no times"),
        ("case,start\nx,20\ny,30", ROWS, "this recording is none of them"),
    ],
)
def test_refusals(read, text, rows, message):
    with pytest.raises(InputError, match=message):
        read(text, rows)
