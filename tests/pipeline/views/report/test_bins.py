from operator import add

from hypothesis import given
from hypothesis import strategies as st

from ockg.pipeline.views.report.bins import Bins


def filled(count, capacity, keep=None):
    bins = Bins(capacity, add, keep)
    for item in range(count):
        bins.add([item])
    return bins


@given(st.integers(1, 400), st.integers(2, 20))
def test_every_item_is_in_one_bin_of_even_width(count, capacity):
    bins = filled(count, capacity)
    assert [item for each in bins.items for item in each] == list(range(count))
    assert {len(each) for each in bins.items[:-1]} <= {bins.width}
    assert min(count, capacity // 2) <= len(bins.items) <= capacity


@given(st.integers(1, 400), st.integers(4, 20), st.integers(2, 100))
def test_with_keep_the_newest_stay_and_few_others(count, capacity, keep):
    bins = filled(count, capacity, keep)
    held = [item for each in bins.items for item in each]
    assert held == list(range(count - len(held), count))
    assert min(count, keep) <= len(held) < keep + 2 * bins.width
    assert len(bins.items) <= capacity
