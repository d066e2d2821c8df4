"""Progress bars, and lines that can be printed while one is showing."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from ockg.pipeline.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_showing: list["Progress"] = []


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar when standard error is a terminal. Yields the function that advances it."""
    if _showing or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress as bars
    from rich.console import Console

    bar = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn() if total else bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(printable(label), total=total)
    _showing.append(bar)
    try:
        with bar:
            yield lambda amount: bar.advance(task, amount)
    finally:
        _showing.remove(bar)


def note(text: str) -> None:
    """One line on standard error."""
    write_lines([text], sys.stderr)


def write_json(line: bytes) -> None:
    """One line of JSON on standard output. JSON itself lets some control characters through."""
    text = line.decode()
    if not (text.isascii() and text.isprintable()):
        text = "".join(c if " " <= c <= "~" else json.dumps(c)[1:-1] for c in text)
    write_lines([text], sys.stdout)


def write_lines(lines: list[str], stream: TextIO) -> None:
    """Print lines at once, above any progress bar, with control characters spelled out."""
    text = "".join(f"{printable(line)}\n" for line in lines)
    encoding = stream.encoding or "utf-8"
    with _bar_lifted():
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


@contextmanager
def _bar_lifted() -> Iterator[None]:
    for bar in _showing:
        bar.stop()
    yield
    for bar in _showing:
        bar.start()
