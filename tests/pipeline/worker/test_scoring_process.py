"""The process itself. This module is also what it imports, so it must stay light."""

import logging
import os
import signal
import sys

import pytest

from harness.terminal import eventually
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.scoring_process import scoring_process

MARKS = []


def answer(line):
    with line:
        logging.getLogger("ockg.scoring").debug("unheard")
        logging.getLogger("ockg.scoring").info("asked for %s", line.recv(9).decode())
        line.sendall(f"{len(MARKS)} {sys.getswitchinterval()}".encode())


def ask(process, text):
    with process.connect() as line:
        line.sendall(text)
        return line.makefile().read()


def test_it_is_a_new_interpreter_that_logs_through_this_one_and_ignores_signals(caplog):
    caplog.set_level(logging.INFO, "ockg")
    caplog.handler.setLevel(logging.DEBUG)
    MARKS.append("what a fork would inherit")
    with scoring_process(answer) as process:
        for number in (signal.SIGINT, signal.SIGTERM):
            os.kill(process.pid, number)
            assert ask(process, number.name.encode()) == f"0 {sys.getswitchinterval()}"
        process.check()
    assert caplog.messages == ["asked for SIGINT", "asked for SIGTERM"]


def test_its_death_closes_the_lines_and_is_named():
    def ended():
        try:
            process.check()
        except OckgError as error:
            return str(error)

    with scoring_process(answer) as process:
        os.kill(process.pid, signal.SIGSTOP)
        with process.connect() as line:
            os.kill(process.pid, signal.SIGKILL)
            assert line.recv(1) == b""
        assert "on SIGKILL, as when memory runs out" in eventually(ended)
        with pytest.raises(ConnectionError):
            process.connect()
