"""Logs on standard error, as text or as one JSON object a line."""

import asyncio
import logging
import sys
import threading
import time

from ockg.pipeline.text import printable

_LIBRARIES = ("aiokafka", "faust", "mode", "aiohttp", "asyncio", "numba")
_REPEAT_SECONDS = 30


class _TextFormatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))


class _Repeats(logging.Filter):
    """Lets each of a library's complaints through once in a while. An outage makes 70 a second."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[tuple[str, str]] = set()
        self._since = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or record.name.partition(".")[0] not in _LIBRARIES:
            return True
        if abs(record.created - self._since) > _REPEAT_SECONDS:
            self._seen, self._since = set(), record.created
        complaint = (record.name, str(record.msg))
        first = complaint not in self._seen
        self._seen.add(complaint)
        return first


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
    handler.addFilter(_Repeats())
    threading.excepthook = _log_thread_failure
    logging.basicConfig(handlers=[handler], level=library_level, force=True)
    logging.captureWarnings(capture=True)
    logging.getLogger("ockg").setLevel(own_level)
    for library in _LIBRARIES:
        logging.getLogger(library).setLevel(library_level)


def _log_thread_failure(failure: threading.ExceptHookArgs) -> None:
    # Faust's consumer thread ends in a cancellation when it is stopped while the broker is away.
    if not issubclass(failure.exc_type, asyncio.CancelledError | SystemExit):
        logging.getLogger(__name__).error("A thread failed.", exc_info=failure.exc_value)
