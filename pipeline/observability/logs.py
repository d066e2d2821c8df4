"""Logs on standard error, as text or as one JSON object a line."""

import logging
import sys
import time

from ockg.pipeline.text import printable

_LIBRARIES = ("aiokafka", "faust", "mode", "aiohttp", "asyncio", "numba")


class _TextFormatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))


def configure_logging(log_format: str = "text", level: str = "info") -> None:
    """Set up a worker's logs. In JSON, the `extra` of a call becomes fields of its line."""
    formatter: logging.Formatter
    if log_format == "json":
        from pythonjsonlogger.orjson import OrjsonFormatter

        formatter = OrjsonFormatter(
            "%(levelname)s %(name)s %(message)s",
            rename_fields={"levelname": "level", "name": "logger"},
            timestamp="ts",
        )
    else:
        formatter = _TextFormatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    number = logging.getLevelNamesMapping()[level.upper()]
    # Never DEBUG for the libraries: aiokafka would log every request, the SASL password included.
    _install(formatter, number, logging.INFO if level == "debug" else max(number, logging.WARNING))


def configure_command_logging() -> None:
    """For a command at a terminal: our own warnings, bare. It words the libraries' failures."""
    _install(_TextFormatter("%(message)s"), logging.WARNING, logging.CRITICAL)


def _install(formatter: logging.Formatter, own_level: int, library_level: int) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], level=library_level, force=True)
    logging.captureWarnings(capture=True)
    logging.getLogger("ockg").setLevel(own_level)
    for library in _LIBRARIES:
        logging.getLogger(library).setLevel(library_level)
