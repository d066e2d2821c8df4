"""The `ockg` entry point. A subcommand's module is imported only when it runs."""

import os
import sys
from importlib import import_module

import click

from ockg.detector.errors import DetectorError
from ockg.pipeline.errors import InputError, OckgError
from ockg.pipeline.text import printable

COMMANDS = {
    "demo": "Simulate a network and watch it through a local Kafka.",
    "detect": "Find changes in a recording. Needs no broker.",
    "graph": "Build a graph from coordinates or from correlations.",
    "init": "Write an ockg.toml for a recording and its graph.",
    "run": "Run a worker: join raw topics and detect changes.",
    "notify": "Take incidents to Alertmanager and to a webhook.",
    "replay": "Send a recording to the raw topics.",
    "tail": "Print the events of an output topic.",
    "dashboard": "Serve a live view of the output topics.",
    "topics": "Create or describe the topics.",
    "broker": "Run a local Apache Kafka until interrupted.",
    "simulate": "Write one of the paper's scenarios as a recording.",
    "evaluate": "Measure detection quality on simulations or labelled recordings.",
}
# They are ended by Unix signals, and a worker passes sockets between its processes.
_UNIX_COMMANDS = ("demo", "notify", "run")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"ockg.pipeline.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ockg")
@click.pass_context
def cli(context: click.Context) -> None:
    """Watch a network of data streams: say that something changed, when, and at which nodes."""
    if context.invoked_subcommand in _UNIX_COMMANDS and sys.platform not in ("linux", "darwin"):
        raise OckgError(
            f"`ockg {context.invoked_subcommand}` needs Linux or macOS, and this system is "
            f"{sys.platform}. Run it in ockg's container image, or on Windows under WSL 2. "
            "`ockg detect` needs neither."
        )


def main() -> None:
    # The detector's matrices are small: BLAS threads only spin and take cores from its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        cli(prog_name="ockg")
    except (OckgError, DetectorError) as error:
        message = "\n".join(printable(line) for line in str(error).split("\n"))
        click.echo(f"ockg: {message}", err=True)
        sys.exit(error.exit_status if isinstance(error, OckgError) else InputError.exit_status)
