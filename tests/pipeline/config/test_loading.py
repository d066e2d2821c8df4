import codecs
import gzip
import re
from pathlib import Path

import pytest

from ockg.detector import Settings
from ockg.pipeline.config import GraphConfig, KafkaConfig, WorkerConfig, load_config
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.config.notify import NotifyConfig
from ockg.pipeline.errors import InputError

CLEAN = """\
[kafka]
brokers = "localhost:9092"
prefix = "ockg"

[graphs.Metro-2]
graph = "arêtes.csv"     # relative to this file
interval = "1d"
window = 14
"""


@pytest.fixture
def load(tmp_path):
    def load(content=CLEAN):
        path = tmp_path / "ockg.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path)

    return load


def refusal(load, content=CLEAN):
    with pytest.raises(InputError) as caught:
        load(content)
    return str(caught.value)


def under_kafka(line):
    return CLEAN.replace('prefix = "ockg"', line)


def test_a_clean_file(load, tmp_path):
    config = load()
    metro = config.graphs["Metro-2"]
    assert (metro.graph, metro.interval) == (tmp_path / "arêtes.csv", 86_400 * SECOND)
    assert (metro.grace, metro.settings) == (30 * SECOND, Settings(window=14))
    assert config.raw_topics("Metro-2", ["a"]) == {"a": "ockg.Metro-2.raw.a"}
    assert config.worker.http_host == "127.0.0.1"


RESAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "utf-16 with crlf": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "no final newline": CLEAN.rstrip(),
    "empty lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "padded": CLEAN.replace("\n", " \t\n  "),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "code fence": f"```toml\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "quoted number": CLEAN.replace("14", '"14"'),
}


@pytest.mark.parametrize("form", RESAVED)
def test_resavings_read_alike(load, form):
    assert load(RESAVED[form]) == load()


def test_a_guessed_code_page_is_said(load, caplog):
    load(RESAVED["utf-16"])
    assert not caplog.text
    load(RESAVED["windows code page"])
    assert "is not UTF-8" in caplog.text


def test_the_environment_overrides_the_file(load, monkeypatch):
    monkeypatch.setenv("OCKG_KAFKA__BROKERS", "a:1, b")
    monkeypatch.setenv("OCKG_KAFKA__SECURITY_PROTOCOL", "sasl_ssl")
    monkeypatch.setenv("OCKG_KAFKA__SASL_PASSWORD", "1e3")
    monkeypatch.setenv("OCKG_WORKER__HTTP_PORT", "8000")
    monkeypatch.setenv("OCKG_GRAPHS__METRO_2__WINDOW", "7")
    monkeypatch.setenv("OCKG_GRAPHS__METRO_2__FEATURES", "in,out")
    config = load()
    assert (config.kafka.brokers, config.kafka.prefix) == ("a:1,b:9092", "ockg")
    assert config.kafka.sasl_password.get_secret_value() == "1e3"
    assert "1e3" not in repr(config.kafka)
    assert config.worker.http_port == 8000
    assert config.graphs["Metro-2"].settings.window == 7
    assert config.graphs["Metro-2"].features == ("in", "out")


def test_unrelated_variables_do_no_harm(load, monkeypatch):
    plain = load()
    for name in ("DATASETS", "TEST_BROKERS", "KAFKA", "KAFKA_PORT", "WORKER_PORT_9464_TCP"):
        monkeypatch.setenv(f"OCKG_{name}", "tcp://x")
    monkeypatch.setenv("OCKG_KAFKA__PREFIX", "")
    assert load() == plain


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("OCKG_KAFKA__BROKER", "OCKG_KAFKA__BROKER: unknown key. Did you mean 'brokers'?"),
        ("OCKG_KAFKA__PARTITIONS", "OCKG_KAFKA__PARTITIONS: must be a valid integer: got 'x'."),
        ("OCKG_GRAPHS__METRO_2__WINDOW", "(Set in the environment: OCKG_GRAPHS__METRO_2__WINDOW.)"),
    ],
)
def test_a_wrong_variable_is_named(load, monkeypatch, variable, message):
    monkeypatch.setenv(variable, "x")
    assert message in refusal(load)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "windw = 3", "graphs.Metro-2.windw: unknown key. Did you mean 'window'?"),
        (CLEAN + "false-alarm-every = 9", "Did you mean 'false_alarm_every'?"),
        (CLEAN + "settings = 3", "settings: unknown key"),
        (CLEAN.replace("[kafka]", "[Kafka]"), "Did you mean 'kafka'?"),
        (CLEAN.replace("[graphs.", "[graph."), "Did you mean 'graphs'?"),
        (under_kafka("window = 3"), "kafka.window: unknown key. It belongs under [graphs.NAME]."),
        (under_kafka('password = "x"'), "Did you mean 'sasl_password'?"),
        (CLEAN.replace("14", "-1"), "graphs.Metro-2: window must be at least 2: got -1."),
        (CLEAN.replace('"1d"', "5"), "interval: 5 needs a unit"),
        (CLEAN.replace('"1d"', '"0s"'), "interval: must be longer than zero"),
        (CLEAN.replace('"1d"', "1d"), "(at line 7, column 13). Text and durations need quotes"),
        (CLEAN.replace('"1d"', "“1d”"), "Use straight quotes"),
        (CLEAN.replace("arêtes", r"C:\data\e"), "Write a path with /"),
        (CLEAN.replace('interval = "1d"', ""), "the key 'interval' is missing"),
        (CLEAN.replace("[graphs.Metro-2]", "[graphs]"), "its keys under a [graphs.NAME] line"),
        (CLEAN + 'topic = "a/{node}"', "graphs.Metro-2.topic: 'a/{node}' does not make a topic"),
        (CLEAN + 'node_field = "id"', "node_field is for a shared topic"),
        (CLEAN + 'time_field = "values"', "must differ"),
        (CLEAN + "features = 0", "must be a count, or names"),
        (CLEAN + 'features = ["a", "a"]', "only once"),
        (under_kafka('prefix = "a b"'), "kafka.prefix: 'a b' must be"),
        (under_kafka("partitions = 0"), "must be greater than or equal to 1: got 0"),
        (under_kafka('ssl_ca_file = "ca.pem"'), "Set security_protocol to SSL or SASL_SSL"),
        (under_kafka('security_protocol = "TLS"'), "must be 'PLAINTEXT', 'SSL'"),
        (CLEAN.replace("localhost:9092", "host:99999"), "'host:99999' is not host:port"),
        ("", "no graph is named"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_wrong_file_gets_one_message_with_its_place(load, content, message):
    text = refusal(load, content)
    assert message in text
    assert "ockg.toml" in text
    assert "\n" not in text


@pytest.mark.parametrize(
    "content",
    [
        under_kafka("sasl_password = 7654321"),
        under_kafka('sasl_password = "7654321'),
        under_kafka('sasl_pasword = "7654321"'),
        under_kafka('sasl_password = "7654321"'),
        CLEAN.replace("localhost", "kafka://me:7654321@host"),
    ],
)
def test_no_message_shows_a_password(load, content):
    assert "7654321" not in refusal(load, content)


def test_an_output_topic_cannot_be_a_raw_one(load):
    with pytest.raises(InputError, match=r"makes ockg\.rejects a raw topic"):
        load(CLEAN + 'topic = "{prefix}.{node}"').raw_topics("Metro-2", ["a", "rejects"])


def test_choosing_a_graph(load):
    assert load().choose_graph(None) == "Metro-2"
    two = load(CLEAN + '[graphs.water]\ngraph = "w.csv"\ninterval = "1h"')
    assert two.choose_graph("water") == "water"
    with pytest.raises(InputError, match="add --graph-name"):
        two.choose_graph(None)
    with pytest.raises(InputError, match='did you mean "water"'):
        two.choose_graph("waters")


DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.parametrize("section", [KafkaConfig, WorkerConfig, NotifyConfig, GraphConfig])
def test_the_reference_page_is_the_declaration(section):
    rows = []
    for key, field in section.model_fields.items():
        default = "required" if field.is_required() else f"`{field.default}`"
        if key != "settings":
            rows.append(f"| `{key}` | {default.replace('`None`', '')} | {field.description} |")
    table = "| --- | --- | --- |\n" + "\n".join(rows) + "\n\n"
    assert table in (DOCS / "configuration.md").read_text(), f"Put this in the page:\n{table}"


@pytest.mark.parametrize(
    "page",
    [
        "alerting.md",
        "clusters.md",
        "configuration.md",
        "deployment.md",
        "events.md",
        "producers.md",
    ],
)
def test_the_pages_examples_load(load, page):
    examples = re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        graph = "" if "[graphs." in example else CLEAN[CLEAN.index("[graphs.") :]
        assert load(example + graph).graphs
