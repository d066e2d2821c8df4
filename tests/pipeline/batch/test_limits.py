"""A file past a limit is refused with its cause, before it can fill the memory or the disk."""

import bz2
import gzip
import io
import sys
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

from ockg.pipeline.files.graphs import read_graph
from ockg.pipeline.textfiles import limits
from tests.pipeline.files.recordings.samples import each, play, save, table

HEADER = b"time,a,b\n"


def repeated(header, row, megabytes, pack=gzip.compress):
    """Packed files may be joined, so a huge one takes no time to make."""
    return pack(header) + pack(row * (10**6 // len(row))) * megabytes


def wide(columns):
    return f"time,{','.join(map(str, range(columns)))}\n1{',1.5' * columns}\n"


def far_cell(value=1):
    with xlsxwriter.Workbook(stored := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["a", 1.5, 2.5])
        sheet.write("XFD1048576", value, book.add_format({"bold": True}))
    return stored.getvalue()


def padded_archive():
    stored = io.BytesIO()
    archive = zipfile.ZipFile(stored, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
        for _ in range(257):
            sheet.write(bytes(1 << 20))
    return stored.getvalue()


def constant_parquet():
    column = pa.chunked_array([pa.nulls(10**6, pa.int8())] * 70)
    parquet.write_table(pa.table({"time": column, "a": column}), stored := io.BytesIO())
    return stored.getvalue()


def refusal(ockg, recording, graph):
    tracemalloc.start()
    try:
        message = ockg("detect", recording, "--graph", graph, status=2).err
        assert tracemalloc.get_traced_memory()[1] < 500e6
    finally:
        tracemalloc.stop()
    return message


@each(
    ("make", "cause"),
    {
        "line": (lambda: HEADER + b"1" * (70 << 20), "line longer than 64 MiB"),
        "columns": (lambda: wide(200_000), "line 1: 200,001 columns, and the limit is 150,000"),
        "json-list": (lambda: f'{{"ts": 1, "values": {[1] * 400_000}}}', "the limit is 150,000"),
        "gzip": (lambda: repeated(HEADER, b"1,1,2\n", 4000), "100 times its size"),
        "bzip2": (lambda: repeated(HEADER, b"\n", 4000, bz2.compress), "100 times its size"),
        "parquet": (constant_parquet, "100 times its size"),
        "workbook-cells": (far_cell, "reaches to XFD1048576"),
        "workbook-size": (padded_archive, "more than 256 MiB"),
    },
)
def test_recordings(ockg, plant, tmp_path, make, cause):
    plant()
    assert cause in refusal(ockg, save(tmp_path, make()), "edges.csv")


@each(
    ("make", "cause"),
    {
        "gzip": (lambda: repeated(b"source,target\n", b"a,b\n", 4000), "100 times its size"),
        "edges": (lambda: "source,target\n" + "a,b\n" * 1_000_001, "more than 1,000,000 edges"),
        "graphml": (lambda: "<graphml>" + "<edge />" * 1_000_001, "more than 1,000,000 edges"),
        "cells": (lambda: "source,target\n" + f"a,b{',' * 999}\n" * 10_001, "10,000,000 cells"),
    },
)
def test_graphs(ockg, plant, tmp_path, make, cause):
    plant()
    assert cause in refusal(ockg, "plant.csv", save(tmp_path, make()))


def test_a_far_cell_that_is_only_formatted_does_not_count(tmp_path):
    assert play(save(tmp_path, far_cell(None)), ["a"])[2].ravel().tolist() == [1.5, 2.5]


def test_a_graph_is_too_large_by_its_size_alone(ockg, plant, tmp_path):
    plant()
    with (tmp_path / "edges.csv").open("a") as edges:
        edges.write("a,b\n" * 10**7)
        edges.truncate(4 << 30)
    assert "more than 256 MiB" in refusal(ockg, "plant.csv", "edges.csv")


def test_rows_that_pack_like_real_ones_are_judged_by_the_files_start(ockg, plant, tmp_path):
    plant()
    rows = b"".join(b"%d,1,2\n" % i for i in range(100_000))
    path = save(tmp_path, gzip.compress(HEADER) + gzip.compress(rows, 1) * 20)
    with path.open("ab") as file:
        file.truncate(8 << 30)
    assert "more than 16 GiB" in refusal(ockg, path, "edges.csv")


def test_an_endless_pipe(ockg, plant, monkeypatch):
    class Endless(io.RawIOBase):
        def read(self, size):
            return b"1,1,2\n" * (size // 6)

        def readable(self):
            return True

    plant()
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 8 << 20)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Endless()))
    assert "the limit for a compressed file or a pipe" in refusal(ockg, "-", "edges.csv")


def test_a_matrix_of_too_many_rows(ockg, plant, tmp_path, monkeypatch):
    plant()
    monkeypatch.setattr("ockg.pipeline.files.graphs.matrix.MAX_MATRIX_ROWS", 5)
    assert "matrix of 6 rows" in refusal(ockg, "plant.csv", save(tmp_path, table(np.eye(6))))


def test_a_dense_matrix_keeps_each_nodes_strongest_edges(tmp_path):
    weights = np.corrcoef(np.random.default_rng(0).normal(size=(400, 50))).round(6)
    graph = read_graph(save(tmp_path, table(weights.tolist())), nodes=[*map(str, range(400))])
    np.fill_diagonal(weights, 0)
    strongest = {
        frozenset((str(i), str(j))) for i in range(400) for j in weights[i].argsort()[-10:]
    }
    assert set(map(frozenset, graph.edges)) == strongest
    assert all(weight == weights[int(a), int(b)] for a, b, weight in graph.edges(data="weight"))


@pytest.mark.slow
def test_a_dense_matrix_of_3000_nodes_runs(ockg, tmp_path):
    place = np.arange(3000)
    nodes = [f"n{i}" for i in place]
    likeness = [str(3000 - distance) for distance in place]
    rows = (",".join(likeness[i:0:-1] + likeness[: 3000 - i]) for i in place)
    save(tmp_path, "\n".join([",".join(nodes), *rows]), "likeness.csv")
    values = np.random.default_rng(0).normal(size=(60, 3000)).round(1)
    values[50:, :40] += 8
    save(tmp_path, table([nodes, *values.tolist()]), "plant.csv")
    printed = ockg("detect", "plant.csv", "--graph", "likeness.csv", "--window", 4, "--warmup", 40)
    assert "each node kept its 10 strongest edges" in " ".join(printed.err.split())
    assert "1 alarm" in printed.err
