"""However a file is damaged, it is read or refused with a message: never a traceback."""

import bz2
import gzip
import lzma
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs import read_graph
from tests.pipeline.files.graphs.test_reading import FORMS
from tests.pipeline.files.recordings import exports
from tests.pipeline.files.recordings.samples import (
    NODES,
    lines,
    long_rows,
    play,
    readings,
    save,
    table,
    wide_rows,
)

RECORDINGS = [table(wide_rows()[:5]), table(long_rows()[:7]), lines(readings()[:4])]
SHORT = exports.WIDE[:4]
EXPORTS = [
    exports.influx(exports.METRICS[::25]),
    exports.prometheus(),
    exports.toa5(NODES[0])[:400],
    exports.STACKED[:3].to_csv(),
    SHORT.T.to_csv(),
    SHORT.map("{} kW".format).to_csv(date_format="%d.%m.%Y %H:%M CET"),
    "Time,café,Quality,Time,pump3,Quality\n" + "2024-03-09,1,Good,2024-03-10,2,Bad\n" * 2,
    "Year,DOY,Hour,café\n2024,68,100,1\n2024,68,1300,2\n",
    *(SHORT.to_json(orient=form, date_format="iso") for form in ("columns", "split", "table")),
]
STORED = [
    exports.workbook({"Data": SHORT}),
    exports.LONG[:9].to_parquet(compression=None),
    *(pack(RECORDINGS[1].encode()) for pack in (bz2.compress, lzma.compress)),
    gzip.compress(RECORDINGS[1].encode(), mtime=0),
]
GRAPHS = [form for form in FORMS.values() if isinstance(form, str)]
SPLINTERS = [*(bytes([c]) for c in b',;\n" \0\xff{}[]-.:\t0a'), b"", b"# ", b"null", b"9" * 25]


@st.composite
def damaged(draw, samples):
    data = draw(st.sampled_from(samples)).encode()
    for _ in range(draw(st.integers(1, 4))):
        at, lost = draw(st.integers(0, len(data))), draw(st.sampled_from([0, 1, 3, 12, 500]))
        data = data[:at] + draw(st.sampled_from(SPLINTERS)) + data[at + lost :]
    return data


@st.composite
def overwritten(draw, samples):
    """Binary formats hold offsets, so a byte that is changed gets further than one that is lost."""
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 3))):
        data[draw(st.sampled_from(range(len(data))))] = draw(st.integers(0, 255))
    return bytes(data[: draw(st.sampled_from([None, None, None, -1, len(data) // 2]))])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize(
    "files",
    [damaged(RECORDINGS), damaged(EXPORTS), overwritten(STORED)],
    ids=["plain", "exports", "binary"],
)
@settings(max_examples=200)
@given(data=st.data(), nodes=st.sampled_from([NODES, ()]))
def test_recordings(folder, files, data, nodes):
    with suppress(InputError):
        _, times, _ = play(save(folder, data.draw(files)), nodes)
        assert times == sorted(set(times))


@settings(max_examples=200)
@given(damaged(GRAPHS))
def test_graphs(folder, data):
    with suppress(InputError):
        graph = read_graph(save(folder, data))
        assert all(a != b and weight > 0 for a, b, weight in graph.edges(data="weight"))
