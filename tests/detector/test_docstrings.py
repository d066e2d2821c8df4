import doctest

import pytest

from ockg.detector import detector, divergence


@pytest.mark.parametrize("module", [detector, divergence])
def test_the_examples_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
