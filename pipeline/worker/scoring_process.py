"""A worker's second process, in which its detectors run.

In one interpreter, reading and detecting would take turns, and a warm-up would slow every answer
to Kafka. This process holds no connection and nothing that is not in a checkpoint, so it may be
killed at any moment. It ends when the first one does.

It is a new interpreter, because a fork is not safe on macOS, nor anywhere once a library has
started a thread. A socket pair joins the two: lines go down it, and log records come up.
"""

import gc
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from logging.handlers import QueueHandler
from typing import NoReturn

from ockg.pipeline.errors import OckgError

log = logging.getLogger(__name__)

Serve = Callable[[socket.socket], None]


@dataclass(frozen=True)
class _Setup:
    """What the new interpreter takes over from this one."""

    serve: Serve
    log_levels: dict[str, int] = field(
        default_factory=lambda: {one: logging.getLogger(one).level for one in ("", "ockg", "numba")}
    )
    switch_interval: float = field(default_factory=sys.getswitchinterval)
    gc_threshold: tuple[int, int, int] = field(default_factory=gc.get_threshold)


class ScoringProcess:
    def __init__(self, process: subprocess.Popen[bytes], control: socket.socket) -> None:
        self.pid, self._process, self._control = process.pid, process, control
        self._handed = deque[socket.socket]()
        """Kept until it has them: macOS closes a socket that only a message refers to."""
        self._listening = threading.Thread(target=self._listen, daemon=True)
        self._listening.start()

    def connect(self) -> socket.socket:
        """A line to a new thread of the process."""
        ours, theirs = socket.socketpair()
        self._handed.append(theirs)
        socket.send_fds(self._control, [b"+"], [theirs.fileno()])
        return ours

    def check(self) -> None:
        """Raise if it has ended."""
        if (status := self._process.poll()) is None:
            return
        how = f"with status {status}" if status >= 0 else f"on {signal.Signals(-status).name}"
        hint = ", as when memory runs out" if status == -signal.SIGKILL else ""
        raise OckgError(f"The scoring process ended {how}{hint}. Start the worker again.")

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._listening.join()

    def _listen(self) -> None:
        ended = suppress(EOFError, pickle.UnpicklingError, ConnectionError)
        with self._control.makefile("rb") as reports, ended:
            while True:
                if record := pickle.load(reports):
                    logging.getLogger(record.name).handle(record)
                else:
                    self._handed.popleft().close()
        while self._handed:
            self._handed.popleft().close()


@contextmanager
def scoring_process(serve: Serve) -> Iterator[ScoringProcess]:
    """`serve` runs once for each line. It must be a function that can be imported."""
    ours, theirs = socket.socketpair()
    with ours:
        ours.sendall(pickle.dumps(_Setup(serve)))
        # Ctrl-C and systemd signal both processes, and the last checkpoint still needs the second.
        # It inherits the mask, so it is deaf to them even while it starts.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
        try:
            process = ScoringProcess(_launch(theirs), ours)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()
        try:
            yield process
        finally:
            process.end()


def _launch(control: socket.socket) -> subprocess.Popen[bytes]:
    """`control` becomes its standard input."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _main; _main()"],
        stdin=control.fileno(),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


class _Reports:
    """To the first process: a log record, or None for a line that has arrived."""

    def __init__(self, control: socket.socket) -> None:
        self._control, self._turn = control, threading.Lock()

    def put_nowait(self, record: logging.LogRecord | None) -> None:
        with self._turn, suppress(ConnectionError):
            self._control.sendall(pickle.dumps(record))


def _main() -> NoReturn:
    try:
        control = socket.socket(fileno=0)
        reports = _Reports(control)
        logging.getLogger().handlers = [QueueHandler(reports)]  # type: ignore[arg-type]
        logging.captureWarnings(capture=True)
        # Unbuffered, so that the first line stays where it is.
        setup: _Setup = pickle.load(control.makefile("rb", buffering=0))
        for name, level in setup.log_levels.items():
            logging.getLogger(name).setLevel(level)
        sys.setswitchinterval(setup.switch_interval)
        gc.freeze()
        gc.set_threshold(*setup.gc_threshold)
        with suppress(ConnectionError):
            while (received := socket.recv_fds(control, 1, 1))[0]:
                reports.put_nowait(None)
                # With too many open files there is none, and the other end sees its line close.
                for line in received[1]:
                    threading.Thread(target=setup.serve, args=[socket.socket(fileno=line)]).start()
        os._exit(0)
    except BaseException:
        log.exception("The scoring process failed.")
    os._exit(1)
