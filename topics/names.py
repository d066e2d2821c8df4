"""Topic names, and the partition that holds a graph's events."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable

__all__ = ["OUTPUTS", "RAW_TEMPLATE", "graph_partition", "output_topic", "raw_topics"]

OUTPUTS = ("snapshots", "scores", "alarms", "localizations", "notices", "rejects")
STATE_TABLES = ("theta", "dictionary", "rest", "join")
RAW_TEMPLATE = "{prefix}.{graph}.raw.{node}"
MAX_LENGTH = 249

_FORBIDDEN = re.compile(r"[^A-Za-z0-9._-]+")
_DIGEST_LENGTH = 16
_GRAPH_ROOM = 64


def output_topic(prefix: str, output: str) -> str:
    """The topic of one of `OUTPUTS`. All graphs share it, keyed by their name in UTF-8."""
    if output not in OUTPUTS:
        raise ValueError(f"output must be one of {', '.join(OUTPUTS)}: got {output!r}.")
    return f"{prefix}.{output}"


def state_topic(prefix: str, table: str) -> str:
    """The changelog of one of `STATE_TABLES`. Only workers read these."""
    return f"{prefix}.state.{table}"


def raw_topics(
    prefix: str, graph: str, nodes: Iterable[str], template: str = RAW_TEMPLATE
) -> dict[str, str]:
    """Each node's raw topic. A template without `{node}` gives all nodes the same one.

    A name stands as it is wherever Kafka allows. Otherwise its allowed characters are kept and a
    digest of the whole name is added. Pass all of the graph's nodes: Kafka takes "a.b" and "a_b"
    for one topic, so a dotted name gives way when its twin is among them.

    >>> raw_topics("ockg", "metro", ["Clark/Lake"])
    {'Clark/Lake': 'ockg.metro.raw.Clark-Lake-86c6b09bce1c52f5'}
    """
    if "." in graph or not _fits(graph, _GRAPH_ROOM):
        graph = _escape(graph, _GRAPH_ROOM)
    pattern = template.replace("{prefix}", prefix).replace("{graph}", graph)
    places = pattern.count("{node}")
    fixed = pattern.replace("{node}", "")
    room = (MAX_LENGTH - len(fixed)) // max(places, 1)
    if _FORBIDDEN.search(fixed) or not (room > _DIGEST_LENGTH if places else is_legal(fixed)):
        raise ValueError(
            f"{template!r} does not make a topic name. Use letters, digits, '.', '_', '-', "
            f"{{prefix}}, {{graph}} and {{node}}, and stay well under {MAX_LENGTH} characters."
        )
    if not places:
        return dict.fromkeys(nodes, pattern)
    return {node: pattern.replace("{node}", part) for node, part in _parts(nodes, room).items()}


def graph_partition(graph: str, partitions: int) -> int:
    """Where Kafka's default partitioner puts a record whose key is the graph's name."""
    from aiokafka.partitioner import murmur2  # Importing aiokafka is slow.

    return int(murmur2(graph.encode()) & 0x7FFFFFFF) % partitions


def is_legal(topic: str) -> bool:
    return _fits(topic, MAX_LENGTH)


def clash_key(topic: str) -> str:
    """Kafka refuses to hold two topics for which this is equal."""
    return topic.replace(".", "_")


def _parts(nodes: Iterable[str], room: int) -> dict[str, str]:
    names = list(dict.fromkeys(nodes))
    twins = Counter(clash_key(name) for name in names)
    parts = {
        name: name
        for name in names
        if _fits(name, room) and ("." not in name or twins[clash_key(name)] == 1)
    }
    taken = {clash_key(part) for part in parts}
    for name in sorted(set(names) - set(parts)):
        part = _escape(name, room)
        while part in taken:
            part = _escape(part, room)
        parts[name] = part
        taken.add(part)
    return {name: parts[name] for name in names}


def _fits(name: str, room: int) -> bool:
    return 0 < len(name) <= room and name not in (".", "..") and not _FORBIDDEN.search(name)


def _escape(name: str, room: int) -> str:
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:_DIGEST_LENGTH]
    readable = _FORBIDDEN.sub("-", name).replace(".", "-")[: room - _DIGEST_LENGTH - 1].strip("-")
    return f"{readable}-{digest}" if readable else digest
