"""The process itself. This module is also what it imports, so it must stay light."""

import logging
import os
import signal
import sys

from harness.terminal import eventually
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.scoring_process import Line, scoring_process

MARKS = []


def answer(line):
    while True:
        logging.getLogger("ockg.scoring").debug("unheard")
        logging.getLogger("ockg.scoring").info("asked for %s", line.receive())
        line.send((len(MARKS), sys.getswitchinterval()))


def test_it_is_a_new_interpreter_that_logs_through_this_one_and_ignores_signals(caplog):
    caplog.set_level(logging.INFO, "ockg")
    MARKS.append("what a fork would inherit")
    with scoring_process(answer) as scoring:
        line = Line(scoring.socket)
        for number in (signal.SIGINT, signal.SIGTERM):
            os.kill(scoring.process.pid, number)
            line.send(number.name)
            assert line.receive().getMessage() == f"asked for {number.name}"
            assert line.receive() == (0, sys.getswitchinterval())
        scoring.check()


def test_its_death_is_named():
    def ended():
        try:
            scoring.check()
        except OckgError as error:
            return str(error)

    with scoring_process(answer) as scoring:
        os.kill(scoring.process.pid, signal.SIGKILL)
        assert "on SIGKILL, as when memory runs out" in eventually(ended)
