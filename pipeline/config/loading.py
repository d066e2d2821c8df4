"""Reading ockg.toml, laying the environment over it, and wording what is wrong."""

import difflib
import logging
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from ockg.pipeline.config.graph import GraphConfig
from ockg.pipeline.config.kafka import KafkaConfig
from ockg.pipeline.config.notify import NotifyConfig
from ockg.pipeline.config.sections import Config, keys_of
from ockg.pipeline.config.worker import WorkerConfig
from ockg.pipeline.errors import InputError
from ockg.pipeline.textfiles import InputFile

log = logging.getLogger(__name__)

Table = dict[str, Any]
Place = tuple[str, ...]

# What copying from a page brings along: no-break spaces outside quotes, and code fences.
_PASTED = re.compile(r"""(?P<text>"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|\xa0|^```\w*$""", re.MULTILINE)

_TABLES: dict[str, type[BaseModel]] = {
    "[kafka]": KafkaConfig,
    "[worker]": WorkerConfig,
    "[notify]": NotifyConfig,
    "[graphs.NAME]": GraphConfig,
}


class _Environment(BaseSettings):
    """OCKG_KAFKA__BROKERS and its like, as nested tables of text."""

    model_config = SettingsConfigDict(
        env_prefix="OCKG_", env_nested_delimiter="__", env_ignore_empty=True, enable_decoding=False
    )
    kafka: Table | str = {}
    worker: Table | str = {}
    notify: Table | str = {}
    graphs: Table | str = {}


def load_config(path: str | os.PathLike[str], *, overrides: bool = True) -> Config:
    """Read and check the file. Paths in it are taken relative to its folder."""
    path = Path(path)
    document = _parse(path)
    variables = dict(_override(document, _environment() if overrides else {}, (), ()))
    problems = list(_unknown_keys(document))
    if not problems:
        try:
            return Config.model_validate(document, context={"folder": path.parent})
        except ValidationError as error:
            problems = [_word(detail) for detail in error.errors()]
    lines = []
    for place, problem in problems:
        where = f"{path}, {'.'.join(place)}" if place else str(path)
        lines.append(f"{variables.get(place) or where}: {problem}{_overridden(place, variables)}")
    raise InputError("\n".join(dict.fromkeys(lines)))


def kafka_of_flags(**flags: str | None) -> KafkaConfig:
    """For a command that has no file yet: the environment's keys, and over those the flags."""
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return KafkaConfig.model_validate(_environment().get("kafka", {}) | given)
    except ValidationError as error:
        place, problem = _word(error.errors()[0])
    name = "".join(place[:1])
    source = f"--{name.replace('_', '-')}" if name in given else f"OCKG_KAFKA__{name.upper()}"
    raise InputError(f"{source}: {problem}")


def _parse(path: Path) -> Table:
    with InputFile(path) as file:
        text = file.text()
        if file.notes:
            log.warning("%s is not UTF-8, so its accents are guessed. Save it as UTF-8.", path)
    text = _PASTED.sub(lambda found: found["text"] or " ", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        # The line itself is not shown: it may hold a password.
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        advice = ""
        if re.search("[“”‘’]", line):
            advice = ' Use straight quotes (").'
        elif "\\" in line:
            advice = " Write a path with / or in 'single quotes'."
        elif re.match(r"\s*[\w-]+\s*=\s*[^\s\"'\[{]", line) and "overwrite" not in str(error):
            advice = ' Text and durations need quotes, as in interval = "5s".'
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None


def _environment() -> Table:
    try:
        tables = _Environment().model_dump(exclude_defaults=True)
    except (SettingsError, ValidationError):
        raise InputError(
            "The OCKG_ variables contradict each other. Set one key in each."
        ) from None
    return {name: table for name, table in tables.items() if isinstance(table, dict)}


def _override(
    table: Table, overrides: Table, place: Place, variable: Place
) -> Iterator[tuple[Place, str]]:
    """Change `table` in place, and yield which variable set which key."""
    for word, value in overrides.items():
        # A variable's name has no letter case or punctuation, but a graph's name may.
        twins = (key for key in table if re.sub(r"\W", "_", key.lower()) == word)
        key = word if word in table else next(twins, word)
        if not isinstance(value, dict):
            table[key] = value
            yield (*place, key), "OCKG_" + "__".join((*variable, word)).upper()
        elif isinstance(table.setdefault(key, {}), dict):
            yield from _override(table[key], value, (*place, key), (*variable, word))


def _overridden(place: Place, variables: dict[Place, str]) -> str:
    """Name the variables that took part in a fault of a whole table."""
    within = [name for key, name in variables.items() if key[:-1] == place]
    return f" (Set in the environment: {', '.join(sorted(within))}.)" if within else ""


def _unknown_keys(document: Table) -> Iterator[tuple[Place, str]]:
    tables: list[tuple[Place, object, type[BaseModel]]] = [
        ((), document, Config),
        (("kafka",), document.get("kafka"), KafkaConfig),
        (("worker",), document.get("worker"), WorkerConfig),
        (("notify",), document.get("notify"), NotifyConfig),
    ]
    if isinstance(graphs := document.get("graphs"), dict):
        tables += [(("graphs", name), table, GraphConfig) for name, table in graphs.items()]
    for place, table, section in tables:
        known = keys_of(section)
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                yield (*place, key), f"unknown key. {_advice(key, known)}"


def _advice(key: str, known: list[str]) -> str:
    close = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.8)
    home = [table for table, section in _TABLES.items() if key in keys_of(section)]
    if home and not close:
        return f"It belongs under {home[0]}."
    close = close or sorted(name for name in known if name.endswith(f"_{key.lower()}"))
    close = close or difflib.get_close_matches(key.lower(), known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"The keys here are: {', '.join(known)}."


def _word(detail: ErrorDetails) -> tuple[Place, str]:
    place = tuple(str(part) for part in detail["loc"])
    if detail["type"] == "missing":
        return place[:-1], f"the key {place[-1]!r} is missing."
    if detail["type"] == "value_error":
        return place, str(detail["ctx"]["error"])
    if detail["type"] in ("model_type", "dict_type"):
        if place[0] == "graphs":
            return ("graphs",), "each graph needs a name, with its keys under a [graphs.NAME] line."
        return place, f"must be a table, with its keys under a [{place[0]}] line."
    if detail["type"] in ("string_type", "path_type"):
        return place, "must be text, in quotes."
    problem = re.sub(r"^\w+ should", "must", detail["msg"]).partition(", unable")[0]
    return place, f"{problem}: got {detail['input']!r}."
