"""However a file is damaged, it is read or refused with a message: never a traceback."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs import read_graph
from tests.pipeline.files.graphs.test_reading import FORMS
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
GRAPHS = [form for form in FORMS.values() if isinstance(form, str)]
SPLINTERS = [*(bytes([c]) for c in b',;\n" \0\xff{}[]-.:\t0a'), b"", b"# ", b"null", b"9" * 25]


@st.composite
def damaged(draw, samples):
    data = draw(st.sampled_from(samples)).encode()
    for _ in range(draw(st.integers(1, 4))):
        at, lost = draw(st.integers(0, len(data))), draw(st.sampled_from([0, 1, 3, 12, 500]))
        data = data[:at] + draw(st.sampled_from(SPLINTERS)) + data[at + lost :]
    return data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=200)
@given(damaged(RECORDINGS), st.sampled_from([NODES, ()]))
def test_recordings(folder, data, nodes):
    with suppress(InputError):
        _, times, _ = play(save(folder, data), nodes)
        assert times == sorted(set(times))


@settings(max_examples=200)
@given(damaged(GRAPHS))
def test_graphs(folder, data):
    with suppress(InputError):
        graph = read_graph(save(folder, data))
        assert all(a != b and weight > 0 for a, b, weight in graph.edges(data="weight"))
