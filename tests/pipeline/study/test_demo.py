import os

import pytest

from harness.terminal import ockg
from ockg.pipeline.study.simulation import simulate

pytestmark = pytest.mark.broker


def demo(folder, **variables):
    return ockg("demo", cwd=folder, env=os.environ | {"TMPDIR": str(folder)} | variables)


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    return demo(folder, PATH=str(folder), JAVA_HOME="", OCKG_BROKER_ROUTE="java")


def test_without_java_it_says_so_in_one_line_and_finds_the_change(in_process):
    assert in_process.stderr.splitlines()[2:] == [
        "No Kafka here (Java is not installed): the same join and detector run in process."
    ]
    unwrapped = in_process.stdout.replace("\n  ", "  ").splitlines()
    lines = {line.split()[0]: line for line in unwrapped if line}
    truth, found = (set(lines[word].partition(": ")[2].split()) for word in ("Truth", "Found"))
    assert truth == set(simulate("IIa").changed)
    assert len(truth & found) > len(truth ^ found)


@pytest.mark.usefixtures("brokers")
def test_through_kafka_it_finds_the_same_and_leaves_only_its_report(in_process, tmp_path):
    # The demo would be refused if it read the user's own settings.
    done = demo(tmp_path, OCKG_KAFKA__SECURITY_PROTOCOL="SASL_SSL")
    assert "Starting Apache Kafka" in done.stderr
    *story, report = done.stdout.splitlines()
    assert story == in_process.stdout.splitlines()[:-1]
    assert report == f"Report: {tmp_path / 'ockg-demo.html'}"
    assert [path.name for path in tmp_path.iterdir()] == ["ockg-demo.html"]


def test_a_report_that_cannot_be_written_is_refused_first(tmp_path):
    assert "Change --report" in ockg("demo", "--report", tmp_path / "no" / "x", status=2).stderr
