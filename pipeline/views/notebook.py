"""What people see in a notebook. IPython is there whenever any of this shows."""

import html
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from ockg.pipeline.progress import Advance

_REDRAW_SECONDS = 0.2
_FRAME_STYLE = "width: 100%; height: 1050px; resize: vertical; border: 1px solid #8884"


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Advance]:
    """Show a bar under the cell for as long as the work takes. It needs no widgets."""
    display = import_module("IPython.display").display
    done, drawn = 0.0, time.monotonic()

    def bar() -> dict[str, str]:
        share = f' value="{done:.0f}" max="{total:.0f}"' if total else ""
        markup = f"<progress{share}></progress> {html.escape(label)}"
        return {"text/html": markup, "text/plain": label}

    def advance(amount: float) -> None:
        nonlocal done, drawn
        done += amount
        if time.monotonic() - drawn > _REDRAW_SECONDS:
            output.update(bar(), raw=True)
            drawn = time.monotonic()

    output = display(bar(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        output.update({"text/html": "", "text/plain": ""}, raw=True)


def framed(page: str) -> str:
    """A whole page as a cell's output. Its scripts cannot reach the notebook around it."""
    quoted = page.replace("&", "&amp;").replace('"', "&quot;")
    return (
        f'<iframe title="ockg report" sandbox="allow-scripts allow-downloads" '
        f'style="{_FRAME_STYLE}" srcdoc="{quoted}"></iframe>'
    )
