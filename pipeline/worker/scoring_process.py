"""A worker's second process, in which its detectors run.

In one interpreter, reading and detecting would take turns, and a warm-up would slow every answer
to Kafka. This process holds no connection and nothing that is not in a checkpoint, so it may be
killed at any moment. It ends when the first one does.
"""

import logging
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from ockg.pipeline.errors import OckgError

log = logging.getLogger(__name__)

Serve = Callable[[socket.socket], None]


class ScoringProcess:
    def __init__(self, pid: int, control: socket.socket) -> None:
        self.pid, self._control = pid, control
        self._status: int | None = None

    def connect(self) -> socket.socket:
        """A line to a new thread of the process."""
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._control, [b"+"], [theirs.fileno()])
        return ours

    def check(self) -> None:
        """Raise if it has ended."""
        if (status := self._reap(os.WNOHANG)) is None:
            return
        how = f"with status {status}" if status >= 0 else f"on {signal.Signals(-status).name}"
        hint = ", as when memory runs out" if status == -signal.SIGKILL else ""
        raise OckgError(f"The scoring process ended {how}{hint}. Start the worker again.")

    def end(self) -> None:
        if self._status is None:
            os.kill(self.pid, signal.SIGKILL)
            self._reap(0)

    def _reap(self, options: int) -> int | None:
        if self._status is None:
            pid, status = os.waitpid(self.pid, options)
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status


@contextmanager
def scoring_process(serve: Serve) -> Iterator[ScoringProcess]:
    """Fork, so do this before any thread or event loop starts. `serve` runs once for each line."""
    ours, theirs = socket.socketpair()
    if not (pid := os.fork()):
        ours.close()
        _accept(theirs, serve)
    theirs.close()
    with ours:
        process = ScoringProcess(pid, ours)
        try:
            yield process
        finally:
            process.end()


def _accept(control: socket.socket, serve: Serve) -> NoReturn:
    try:
        # Ctrl-C and systemd signal both processes, and the last checkpoint still needs this one.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        while True:
            message, descriptors, *_ = socket.recv_fds(control, 1, 1)
            if not message:
                os._exit(0)
            for descriptor in descriptors:
                threading.Thread(target=serve, args=[socket.socket(fileno=descriptor)]).start()
    except BaseException:
        log.exception("The scoring process failed.")
    os._exit(1)
