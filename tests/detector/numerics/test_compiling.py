import runpy
import shutil
from pathlib import Path

import pytest

import ockg.detector


def cache_name(folder):
    def kernel():
        pass

    return runpy.run_path(str(folder / "numerics/compiling.py"))["compiled"](
        kernel
    ).py_func.__qualname__


@pytest.mark.parametrize(
    ("file", "outdates"),
    [("numerics/simd.py", True), ("estimator/moments.py", True), ("alarms/notices.py", False)],
)
def test_a_change_to_any_kernel_outdates_all_that_are_cached(tmp_path, file, outdates):
    without = shutil.ignore_patterns("__pycache__")
    shutil.copytree(
        Path(ockg.detector.__file__).parent, tmp_path, ignore=without, dirs_exist_ok=True
    )
    before = cache_name(tmp_path)
    with (tmp_path / file).open("a") as changed:
        changed.write("\n")
    assert (cache_name(tmp_path) != before) == outdates
