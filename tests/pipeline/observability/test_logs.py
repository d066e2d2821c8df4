import json
import subprocess
import sys

PROGRAM = """
import logging, sys
from ockg.pipeline.observability.logs import configure_logging
configure_logging(sys.argv[1], "debug")
logging.getLogger("aiokafka.conn").debug("a request with the password")
logging.getLogger("ockg.x").debug("node %s", "a\\x1b[2J\\nb", extra={"graph": "metro"})
"""


def logged(log_format):
    command = [sys.executable, "-c", PROGRAM, log_format]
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
