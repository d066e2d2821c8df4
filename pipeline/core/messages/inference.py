"""Works out from a sample of records where they keep their node, time and values."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import takewhile
from typing import Any

from ockg.pipeline.core.messages.fields import Fields
from ockg.pipeline.core.messages.formats import MAX_BATCH_BYTES, Decoder
from ockg.pipeline.core.messages.mapping import as_text
from ockg.pipeline.core.messages.paths import ITSELF, leaves
from ockg.pipeline.core.messages.schemas import Schemas, schema_id
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import in_order, keyword, listed, quoted
from ockg.topics.readings import ReadingError, Times, is_number

_TIME_NAMES = ("timestamp", "ts", "time", "datetime", "eventtime", "date", "t")
_TIME_LIKE = re.compile(r"time|date|(^|[._])(ts|at)($|_)|[a-z](At|Ts)$|Time")
_ID_LIKE = re.compile(r"(^|[._])(id|seq|sequence|version|fw|firmware)$|[a-z]Id$")
_LABELS = re.compile(r"(^|\.)(tags|labels)\.")
_METRIC_NAMES = ("name", "metric", "metricname", "measurement", "feature", "tag", "key", "type")
_VALUE_NAMES = ("value", "val", "v", "reading")
_YEAR_2000, _YEAR_2100 = 946_684_800_000_000, 4_102_444_800_000_000

Sampled = tuple[bytes | None, bytes | None]
"""A record's key and value."""
_Flat = dict[str, Any]
"""A message's values by path."""
_KEY = ""
"""Stands for the record's key among the paths."""


@dataclass
class Inference:
    keys: dict[str, Any] = field(default_factory=dict)
    """of `[graphs.NAME]`"""
    guesses: dict[str, str] = field(default_factory=dict)
    """For each key that the sample leaves open, a sentence or two on why."""


def infer_fields(
    sample: Sequence[Sampled], nodes: Collection[str] | None, schemas: Schemas | None = None
) -> Inference:
    """`nodes` is None where a topic belongs to one node. Raises InputError."""
    found = Inference()
    messages = _messages(sample, schemas, found)
    known = set(nodes or ())
    node = None if nodes is None else _node_path(messages, known, found)
    if node is not None:
        messages = [one for one in messages if as_text(one.get(node)) in known]
    time = _time_path(messages, node, found)
    numbers = [
        path
        for path, values in _columns(messages).items()
        if path not in (node, time, _KEY)
        and not _LABELS.search(path)
        and 2 * sum(map(_holds_numbers, values)) > len(values)
        and not (_TIME_LIKE.search(path) and _are_times(values))
    ]
    metric = _value_paths(messages, numbers, node, found)
    if time and node is not None:
        _tell_series_apart(messages, (node, time, metric), numbers, found)
    return found


def _messages(sample: Sequence[Sampled], schemas: Schemas | None, found: Inference) -> list[_Flat]:
    decoded, errors = {}, []
    for name in ("json", "influx"):
        decoder, documents = Decoder(Fields(value=ITSELF, format=name), schemas), []
        decoder.most_bytes = MAX_BATCH_BYTES
        for key, value in sample:
            try:
                read = [one for one in decoder.messages(value) if not isinstance(one, Exception)]
            except ReadingError as error:
                errors.append(error)
                continue
            documents += [(key, one) for one in read]
        decoded[name] = documents
    name = max(decoded, key=lambda one: len(decoded[one]))
    if not (documents := decoded[name]):
        raise InputError(f"No record is JSON, Avro or line protocol. {errors[0] if errors else ''}")
    numbers = {schema_id(value) for _, value in sample}
    avro = schemas and any(number is not None and schemas.is_avro(number) for number in numbers)
    if avro or name != "json":
        found.keys["format"] = "avro" if avro else name

    flats = [(key, _payload(document)) for key, document in documents]
    batches = Counter(path for _, flat in flats for path in flat if _is_batch(flat[path]))
    for path, count in batches.most_common(1):
        if 2 * count > len(flats):
            found.keys["records_field"] = path
            batched = ((key, flat[path]) for key, flat in flats if _is_batch(flat.get(path)))
            flats = [(key, _payload(one)) for key, batch in batched for one in batch]
    return [flat | {_KEY: key and key.decode(errors="replace")} for key, flat in flats if flat]


def _payload(message: Any) -> _Flat:
    """Without the envelopes of Kafka Connect and Debezium."""
    path = ITSELF
    if type(message) is dict and message.keys() == {"schema", "payload"}:
        message, path = message["payload"], "payload"
    if type(message) is dict and message.keys() >= {"after", "op"}:
        message, path = message["after"], "after" if path == ITSELF else "payload.after"
    return {} if message is None else dict(leaves(message, path))


def _is_batch(value: object) -> bool:
    return type(value) is list and set(map(type, value)) == {dict}


def _columns(messages: Iterable[_Flat]) -> dict[str, list[Any]]:
    columns = defaultdict(list)
    for message in messages:
        for path, value in message.items():
            if value is not None:
                columns[path].append(value)
    return columns


def _holds_numbers(value: object) -> bool:
    if type(value) is list:
        return bool(value) and all(one is None or is_number(one) for one in value)
    return is_number(value)


def _last_word(path: str) -> str:
    return keyword(path.rpartition(".")[2])


def _node_path(messages: list[_Flat], nodes: set[str], found: Inference) -> str:
    names = {
        path: {str(value) for value in values}
        for path, values in _columns(messages).items()
        if set(map(type, values)) <= {str, int}
    }
    fits = {path: (len(some & nodes), -len(some - nodes)) for path, some in names.items()}
    best = [path for path in fits if fits[path] == max(fits.values()) and fits[path][0]]
    if not best:
        few = sorted(names, key=lambda path: abs(len(names[path]) - len(nodes)))[:3]
        held = (f"{_spoken(path)} has {listed(in_order(names[path]), 3)}" for path in few)
        raise InputError(
            f"No field names a node of the graph, which has {listed(in_order(nodes), 3)}. "
            f"Name the nodes as the messages do: {'; '.join(held) or 'they hold no names'}."
        )
    # A batch has one key for all its nodes, so a field is the safer.
    path = min(best, key=lambda one: (one == _KEY, len(one)))
    if path != _KEY:
        found.keys["node_field"] = path
    return path


def _spoken(path: str) -> str:
    return "the key" if path == _KEY else quoted(path)


def _are_times(values: list[Any]) -> bool:
    times = 0
    for value in (some := values[:200]):
        with suppress(ReadingError):
            ts = Times.of(None).parse(value)
            times += _YEAR_2000 < ts < _YEAR_2100 or not is_number(value)
    return 2 * times > len(some)


def _time_path(messages: list[_Flat], node: str | None, found: Inference) -> str | None:
    def rank(path: str) -> tuple[int, int]:
        word = _last_word(path)
        named = _TIME_NAMES.index(word) if word in _TIME_NAMES else len(_TIME_NAMES)
        return named, -len(set(map(str, columns[path])))

    columns = _columns(messages)
    paths = sorted(
        (
            path
            for path, values in columns.items()
            if path not in (node, _KEY, ITSELF) and 2 * len(values) > len(messages)
            if _last_word(path) in _TIME_NAMES
            or ((_TIME_LIKE.search(path) or not is_number(values[0])) and _are_times(values))
        ),
        key=rank,
    )
    # An epoch needs no likely year if its field has a time's own name, unless that is just "t".
    paths = [path for path in paths if _is_time(columns[path], strict=_last_word(path) == "t")]
    if not paths:
        found.guesses["time_field"] = "No field holds a time, so the record's own is used."
        return None
    found.keys["time_field"] = paths[0]
    if paths[1:] and rank(paths[0])[0] == len(_TIME_NAMES):
        found.guesses["time_field"] = f"{listed(paths[1:])} could be the time too."
    with suppress(TypeError, ValueError):
        stamp = columns[paths[0]][0]
        if not is_number(stamp) and datetime.fromisoformat(stamp).tzinfo is None:
            found.guesses["timezone"] = "The times have no offset, and are taken as UTC."
    return paths[0]


def _is_time(values: list[Any], *, strict: bool) -> bool:
    return _are_times(values) or (not strict and type(values[0]) in (int, float))


def _value_paths(
    messages: list[_Flat], numbers: list[str], node: str | None, found: Inference
) -> str | None:
    """Sets the fields of the values. Returns the path that names a message's metric, if any."""
    names = [path for path in numbers if _ID_LIKE.search(path)]
    if 0 < len(names) < len(numbers):
        found.guesses["features"] = f"Left out, as no measurements: {listed(names)}."
        numbers[:] = [path for path in numbers if path not in names]
    if not numbers:
        raise InputError("The messages hold no numbers besides their times.")
    columns = _columns(messages)
    texts = [path for path in columns if path != node and type(columns[path][0]) is str]
    named = [path for path in texts if _last_word(path) in _METRIC_NAMES]
    named.sort(key=lambda path: (_METRIC_NAMES.index(_last_word(path)), path.count(".")))
    metric = named[0] if named else None
    values = [path for path in numbers if _last_word(path) in _VALUE_NAMES]
    if metric and values and values[0].count(".") <= metric.count("."):
        numbers[:] = values[:1]
        found.keys |= {"value_field": values[0], "feature_field": metric}
        return metric
    lists = [path for path in numbers if type(columns[path][0]) is list]
    if lists or numbers in ([ITSELF], ["values"]):
        numbers[:] = (lists or numbers)[:1]
        found.keys["value_field"] = numbers[0]
        return None
    levels = zip(*(path.split(".")[:-1] for path in numbers), strict=False)
    parent = ".".join(keys[0] for keys in takewhile(lambda keys: len(set(keys)) == 1, levels))
    found.keys["value_field"] = parent or ITSELF
    senders = defaultdict(set)
    for message in messages if metric else ():
        for path in message.keys() & set(numbers):
            senders[as_text(message.get(node or _KEY)), path].add(
                as_text(message.get(metric or ""))
            )
    if metric and parent and any(len(some) > 1 for some in senders.values()):
        # As with Telegraf's `used`, which is both memory's and a disk's.
        found.keys["feature_field"] = metric
        return metric
    found.keys["features"] = [path.removeprefix(parent and f"{parent}.") for path in numbers]
    return None


def _tell_series_apart(
    messages: list[_Flat], identity: Sequence[str | None], numbers: list[str], found: Inference
) -> None:
    """Where one node has several series of a feature, as for each core, choose one by `where`."""
    where, doubts = {}, []
    while True:
        firsts: dict[tuple[object, ...], _Flat] = {}
        choices: dict[str, set[str]] = defaultdict(set)
        clashes: Counter[str] = Counter()
        for message in messages:
            which = [as_text(message.get(path or _KEY)) for path in identity if path is not None]
            first = firsts.setdefault((*which, *(path in message for path in numbers)), message)
            for path in (first.keys() & message.keys()) - {*numbers, _KEY}:
                if type(message[path]) is str and first[path] != message[path]:
                    choices[path] |= {as_text(first[path]), message[path]}
                    clashes[path] += 1
        # A series' name comes again and again, unlike a message's own id or a passing status.
        often = (one for one in choices if clashes[one] > max(len(choices[one]), len(messages) / 5))
        if not (paths := sorted(filter(_LABELS.search, choices)) or sorted(often)):
            break
        path = paths[0]
        values = in_order(choices[path])
        where[path] = value = next((v for v in values if re.search(r"total|^all$", v)), values[0])
        doubts.append(f"{quoted(path)} has {listed(values, 4)}")
        messages = [one for one in messages if as_text(one.get(path, value)) == value]
    if where:
        found.keys["where"] = where
        found.guesses["where"] = f"A node has several series of one feature: {'; '.join(doubts)}."
