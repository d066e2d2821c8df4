import runpy
import shutil
from pathlib import Path

import pytest

import ockg.detector


def cache_name(folder):
    def kernel():
        pass

    return runpy.run_path(str(folder / "compiling.py"))["compiled"](kernel).py_func.__qualname__


@pytest.mark.parametrize(
    ("file", "outdates"), [("simd.py", True), ("moments.py", True), ("notices.py", False)]
)
def test_a_change_to_any_kernel_outdates_all_that_are_cached(tmp_path, file, outdates):
    for source in Path(ockg.detector.__file__).parent.glob("*.py"):
        shutil.copy(source, tmp_path)
    before = cache_name(tmp_path)
    with (tmp_path / file).open("a") as changed:
        changed.write("\n")
    assert (cache_name(tmp_path) != before) == outdates
