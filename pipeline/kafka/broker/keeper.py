"""Runs a command for exactly as long as its starter lives: `keeper.py SCRATCH COMMAND...`.

The starter holds this script's standard input. The line "stop" ends the command gently, and "kill"
at once. An end of input means that the starter died: the command is ended, and SCRATCH removed.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading

_PATIENCE_SECONDS = 20
_PR_SET_PDEATHSIG = 1


def _die_with_keeper() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _obey(child: subprocess.Popen[bytes], orphaned: threading.Event) -> None:
    order = os.read(sys.stdin.fileno(), 16).strip()
    if not order:
        orphaned.set()
    if order != b"kill":
        child.terminate()
        threading.Event().wait(_PATIENCE_SECONDS)
    child.kill()


def main(scratch: str, *command: str) -> int:
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        preexec_fn=_die_with_keeper if sys.platform == "linux" else None,
    )
    orphaned = threading.Event()
    threading.Thread(target=_obey, args=(child, orphaned), daemon=True).start()
    status = child.wait()
    if orphaned.is_set():
        shutil.rmtree(scratch, ignore_errors=True)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
