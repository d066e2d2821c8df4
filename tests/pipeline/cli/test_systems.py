import pytest
from click.testing import CliRunner

from ockg.pipeline.cli.main import cli
from ockg.pipeline.errors import OckgError


@pytest.mark.parametrize(
    ("system", "command", "refused"),
    [("win32", "run", True), ("win32", "demo", True), ("win32", "notify", True)]
    + [("win32", "topics", False)]
    + [(system, "run", False) for system in ("linux", "darwin")],
)
def test_only_the_services_need_linux_or_macos(system, command, refused, monkeypatch):
    cli.get_command(None, command)
    monkeypatch.setattr("sys.platform", system)
    done = CliRunner().invoke(cli, [command, "--help"])
    assert isinstance(done.exception, OckgError) == refused
    assert ("needs Linux or macOS" in str(done.exception)) if refused else "Usage" in done.output
