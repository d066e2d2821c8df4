import pytest

from ockg.pipeline.config import load_config
from ockg.pipeline.errors import InputError


@pytest.fixture
def load(tmp_path):
    def load(keys):
        graph = '[graphs.g]\ngraph = "edges.csv"\ninterval = "1s"'
        (tmp_path / "ockg.toml").write_text(f"[notify]\n{keys}\n{graph}")
        return load_config(tmp_path / "ockg.toml").notify

    return load


def test_urls_are_secrets_and_may_come_from_the_environment(load, monkeypatch):
    assert "no effect without webhook" in load('webhook_token_file = "token"').lacking
    monkeypatch.setenv("OCKG_NOTIFY__WEBHOOK", "https://hooks.example/hush")
    monkeypatch.setenv("OCKG_NOTIFY__ALERTMANAGER", "http://u:hush@one:9093, http://two:9093")
    notify = load('webhook_token_file = "token"')
    assert (notify.lacking, notify.destinations) == (None, ["alertmanager", "webhook"])
    assert notify.alertmanager[1].get_secret_value() == "http://two:9093"
    assert "hush" not in repr(notify)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('webhook = "hooks.example/hush"', "notify.webhook: must be an http or https URL"),
        ('webhook = ["http://a/hush"]', "notify.webhook: must be text"),
        ('alertmanager = ["http://a", "hush"]', "notify.alertmanager.1: must be an http"),
        ('webhook = "http://u:hush@a"\nwebhook_token = "hush"', "Keep one"),
        ('web_hook = "http://a/hush"', "Did you mean 'webhook'"),
        ("max_age = 60", "needs a unit"),
    ],
)
def test_a_wrong_key_is_named_and_its_secret_is_not(load, keys, words):
    with pytest.raises(InputError, match=words) as caught:
        load(keys)
    assert "hush" not in str(caught.value)
