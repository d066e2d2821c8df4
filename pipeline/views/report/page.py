"""Assembles the page: its markup, style and scripts, plotly.js, and the data."""

import base64
import hashlib
import html
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from string import Template
from typing import Any

import orjson

# One script in the page, in this order.
_SCRIPTS = (
    *("text", "moves", "story", "tables", "plots", "heatmap", "lanes", "courses", "scoreline"),
    *("timeline", "labels", "network", "signals", "backtest", "panels", "app"),
)


def render_page(title: str, data: dict[str, Any], *, live: bool = False) -> str:
    """A report can reach nothing outside itself, and a live page only its own server."""
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    start = "live" if live else "report"
    script = "\n".join(_asset(f"{name}.js") for name in (*_SCRIPTS, start))
    policy = (
        "default-src 'none'",
        f"script-src {_hash_source(plotly)} {_hash_source(script)}",
        # plotly.js writes style rules, and paints heat maps into data URLs.
        "style-src 'unsafe-inline'",
        "img-src data:",
        "connect-src 'self'" if live else "connect-src 'none'",
        "base-uri 'none'",
        "form-action 'none'",
    )
    return Template(_asset("page.html")).substitute(
        title=html.escape(title),
        policy="; ".join(policy),
        version=html.escape(version("ockg")),
        style=_asset("page.css"),
        # No "<" means that no name can end the element that holds the data.
        data=to_json(data).decode().replace("<", "\\u003c"),
        plotly=plotly,
        script=script,
    )


def to_json(data: object) -> bytes:
    """Missing values become null."""
    return orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY)


@cache
def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _hash_source(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
