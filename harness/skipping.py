import os

import pytest


def no_broker(reason):
    """A laptop may lack Docker and Java, but CI must never pass without the broker tests."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
