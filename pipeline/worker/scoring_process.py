"""A worker's second process, in which its detectors run.

In one interpreter, reading and detecting would take turns, and a warm-up would slow every answer
to Kafka. This process holds no connection and nothing that is not in a checkpoint, so it may be
killed at any moment. It ends when the first one does.

It is a new interpreter, because a fork is not safe on macOS, nor anywhere once a library has
started a thread. A socket pair joins the two. Its messages are pickled, after their length: nothing
from Kafka or from a file is ever unpickled.
"""

import gc
import logging
import os
import pickle
import signal
import socket
import struct
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from logging.handlers import QueueHandler
from typing import Any, NoReturn

from ockg.pipeline.errors import OckgError

log = logging.getLogger(__name__)

LENGTH = struct.Struct("<Q")


def framed(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(data)) + data


class Line:
    """The second process's end. Any thread may send, and so do the logs."""

    def __init__(self, end: socket.socket) -> None:
        self._end, self._incoming, self._turn = end, end.makefile("rb"), threading.Lock()

    def receive(self) -> Any:
        return pickle.loads(self._read(*LENGTH.unpack(self._read(LENGTH.size))))

    def send(self, message: object) -> None:
        data = framed(message)
        with self._turn, suppress(ConnectionError):
            self._end.sendall(data)

    put_nowait = send

    def _read(self, size: int) -> bytes:
        if len(data := self._incoming.read(size)) < size:
            raise EOFError
        return data


@dataclass(frozen=True)
class _Setup:
    """What the new interpreter takes over from this one."""

    serve: Callable[[Line], None]
    log_levels: dict[str, int] = field(
        default_factory=lambda: {one: logging.getLogger(one).level for one in ("", "ockg", "numba")}
    )
    switch_interval: float = field(default_factory=sys.getswitchinterval)
    gc_threshold: tuple[int, int, int] = field(default_factory=gc.get_threshold)


@dataclass(frozen=True)
class ScoringProcess:
    process: subprocess.Popen[bytes]
    socket: socket.socket

    def check(self) -> None:
        """Raise if it has ended."""
        if (status := self.process.poll()) is None:
            return
        how = f"with status {status}" if status >= 0 else f"on {signal.Signals(-status).name}"
        hint = ", as when memory runs out" if status == -signal.SIGKILL else ""
        raise OckgError(f"The scoring process ended {how}{hint}. Start the worker again.")


@contextmanager
def scoring_process(serve: Callable[[Line], None]) -> Iterator[ScoringProcess]:
    """`serve` must be a function that can be imported."""
    ours, theirs = socket.socketpair()
    with ours:
        ours.sendall(framed(_Setup(serve)))
        # Ctrl-C and systemd signal both processes, and the last checkpoint still needs the second.
        # It inherits the mask, so it is deaf to them even while it starts.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
        try:
            process = _launch(theirs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()
        try:
            yield ScoringProcess(process, ours)
        finally:
            process.kill()
            process.wait()


def _launch(end: socket.socket) -> subprocess.Popen[bytes]:
    """`end` becomes its standard input."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _main; _main()"],
        stdin=end.fileno(),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _main() -> NoReturn:
    try:
        line = Line(socket.socket(fileno=0))
        logging.getLogger().handlers = [QueueHandler(line)]  # type: ignore[arg-type]
        logging.captureWarnings(capture=True)
        setup: _Setup = line.receive()
        for name, level in setup.log_levels.items():
            logging.getLogger(name).setLevel(level)
        sys.setswitchinterval(setup.switch_interval)
        gc.freeze()
        gc.set_threshold(*setup.gc_threshold)
        with suppress(ConnectionError, EOFError):
            setup.serve(line)
        os._exit(0)
    except BaseException:
        log.exception("The scoring process failed.")
    os._exit(1)
