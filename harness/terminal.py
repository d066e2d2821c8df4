"""Running `ockg` as a user does."""

import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

PATIENCE = 240
OCKG = (sys.executable, "-m", "ockg.pipeline")
DIRECT = build_opener(ProxyHandler({}))
"""Opens URLs on loopback, whatever proxy the environment names."""


def ockg(*arguments, status=0, **options):
    done = subprocess.run(
        [*OCKG, *map(str, arguments)], capture_output=True, text=True, timeout=PATIENCE, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def running(*arguments, command=OCKG, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *map(str, arguments)], **streams | options) as process:
        try:
            yield process
        finally:
            process.kill()


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return outcome
