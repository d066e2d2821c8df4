"""One flag for each detector setting, made from the settings' own declaration."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from ockg.detector.settings import SETTINGS, Settings

_Command = TypeVar("_Command", bound=Callable[..., Any])


def setting_flags(command: _Command) -> _Command:
    """Add the flags to a command. A flag that is not given arrives as None."""
    for name, setting in reversed(SETTINGS.items()):
        default = setting.unset or getattr(Settings, name)
        command = click.option(
            f"--{name.replace('_', '-')}",
            type=click.Choice(setting.choices) if setting.choices else setting.kind,
            help=f"{setting.help}  [default: {default}]",
        )(command)
    return command


def given_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """The settings among a command's options that the user set."""
    return {name: options[name] for name in SETTINGS if options.get(name) is not None}
