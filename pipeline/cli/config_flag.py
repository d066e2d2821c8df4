"""The flags of commands that read ockg.toml."""

from pathlib import Path

import click

config_flag = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    default="ockg.toml",
    show_default=True,
    help="The configuration file.",
)
