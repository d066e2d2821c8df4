import sys
from itertools import pairwise

import numpy as np
import pytest

from ockg.pipeline.cli.main import main
from tests.pipeline.files.recordings.samples import save, table


@pytest.fixture
def ockg(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder. Gives standard output and error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["ockg", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


@pytest.fixture
def plant(tmp_path):
    """Writes a chain of six nodes, of which the first two jump at step 120. Gives the rows."""

    def write(nodes=("a", "b", "c", "d", "e", "f")):
        values = np.random.default_rng(0).normal(size=(170, 6)).round(3)
        values[120:, :2] += 6
        rows = [["time", *nodes], *([1_709_251_200 + 60 * i, *x] for i, x in enumerate(values))]
        save(tmp_path, table(rows), "plant.csv")
        edges = [("source", "target"), *pairwise(nodes)]
        save(tmp_path, table(edges), "edges.csv")
        return rows

    return write
