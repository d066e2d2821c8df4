"""Everything that a user's program can name, one line each."""

import dataclasses
import inspect
import json
import re
from importlib import import_module, resources
from pathlib import Path

import click

from ockg.pipeline.cli.main import cli
from ockg.pipeline.config.sections import Config, GraphConfig, keys_of
from ockg.pipeline.worker.metrics import Metrics
from ockg.topics.names import OUTPUTS, RAW_TEMPLATE, STATE_TABLES, output_topic, state_topic


def surface():
    return {*_python(), *_flags(cli, "ockg"), *_keys(), *_metrics(), *_routes(), *_wire()}


def _python():
    for package in ("ockg.detector", "ockg.pipeline", "ockg.topics", "ockg.topics.schemas"):
        module = import_module(package)
        for name in getattr(module, "__all__", ()):
            yield from _described(f"python {package}.{name}", getattr(module, name))


def _described(name, thing):
    yield name
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
        yield from _arguments(name, thing)
        for member in vars(thing):
            if not member.startswith("_"):
                yield from _described(f"{name}.{member}", getattr(thing, member))
    elif inspect.isroutine(thing) and callable(thing):
        yield from _arguments(name, thing)


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({place}: {argument.name})"
        yield f"{name}({argument.name})"


def _flags(command, name):
    yield f"command {name}"
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"flag {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
        for choice in getattr(parameter.type, "choices", ()):
            yield f"choice {name} {parameter.opts[0]} {choice}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from _flags(command.get_command(context, child), f"{name} {child}")


def _keys():
    for table in ("kafka", "worker", "notify"):
        yield from (f"key {table}.{key}" for key in keys_of(Config.model_fields[table].annotation))
    yield from (f"key graphs.NAME.{key}" for key in keys_of(GraphConfig))


def _metrics():
    for metric in vars(Metrics()).values():
        if hasattr(metric, "_labelnames"):
            yield f"metric {metric._type} {metric._name} {' '.join(metric._labelnames)}"


def _routes():
    for path in Path(import_module("ockg.pipeline").__file__).parent.rglob("*.py"):
        for route in re.findall(r'add_get\("([^"]+)"', path.read_text()):
            yield f"route {route}"


def _wire():
    yield f"topic {RAW_TEMPLATE}"
    yield from (f"topic {output_topic('ockg', output)}" for output in OUTPUTS)
    yield from (f"topic {state_topic('ockg', table)}" for table in STATE_TABLES)
    for file in resources.files("ockg.topics.schemas").iterdir():
        if file.name.endswith(".json"):
            for name in json.loads(file.read_text()).get("properties", ()):
                yield f"field {file.name.removesuffix('.json')}.{name}"
