import json
import subprocess
import sys

START = """
import asyncio, logging, sys, threading
from ockg.pipeline.cli.logs import configure_logging
configure_logging(sys.argv[1], "debug")
"""
PROGRAM = """
logging.getLogger("aiokafka.conn").debug("a request with the password")
logging.getLogger("ockg.x").debug("node %s", "a\\x1b[2J\\nb", extra={"graph": "metro"})
"""


def logged(log_format, program=PROGRAM):
    """The one line that the program logs."""
    command = [sys.executable, "-c", START + program, log_format]
    (line,) = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    return line


def test_json_logs_are_one_object_a_line_and_never_hold_kafkas_requests():
    entry = json.loads(logged("json"))
    assert entry.pop("ts")
    assert entry == {
        "level": "DEBUG",
        "logger": "ockg.x",
        "message": "node a\x1b[2J\nb",
        "graph": "metro",
    }


def test_text_logs_spell_out_control_characters():
    assert logged("text").endswith(r"DEBUG node a\x1b[2J\nb")


def test_a_librarys_repeated_complaint_is_logged_once():
    outage = "for node in range(100): logging.getLogger('aiokafka').error('no node %d', node)"
    assert logged("text", outage).endswith("ERROR no node 0")


def test_a_threads_failure_stays_json_and_its_cancellation_is_no_failure():
    program = """
def fail(error): raise error
for error in (asyncio.CancelledError, KeyError): threading.Thread(target=fail, args=[error]).start()
"""
    assert json.loads(logged("json", program))["exc_info"].endswith("KeyError")
