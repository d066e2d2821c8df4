import pytest
from hypothesis import given
from hypothesis import strategies as st

from ockg.pipeline.config.durations import SECOND, format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("5s", 5), ("1h30m", 5400), (" 5 Minutes ", 300), ("0.5s", 0.5), ("250ms", 0.25), ("0s", 0)],
)
def test_spellings(text, seconds):
    assert parse_duration(text) == seconds * SECOND


@pytest.mark.parametrize(
    "text", ["", "5", "s", "-5s", "1M", "1y", "1,5s", "0.1us", "1e3s", "9999w"]
)
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValueError, match=repr(text)):
        parse_duration(text)


@given(st.integers(0, 10**15))
def test_formatting_is_exact(micros):
    assert parse_duration(format_duration(micros)) == micros


def test_formatting_uses_the_largest_exact_unit():
    assert [format_duration(s * SECOND) for s in (5, 90, 86_400)] == ["5s", "90s", "1d"]
