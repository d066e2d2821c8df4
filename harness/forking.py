"""Workers forked from a process that has loaded the libraries, which takes seconds."""

import multiprocessing
import os
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["harness.preloaded"])


def _run(folder, log, patch):
    from ockg.pipeline.cli.main import main

    os.chdir(folder)
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv = ["ockg", "run"]
    if patch:
        patch()
    main()


class Forked:
    """`ockg run`, with as much of `subprocess.Popen` as the tests use."""

    def __init__(self, folder, log, patch):
        self._process = _CONTEXT.Process(target=_run, args=(folder, log, patch))
        self._process.start()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout):
        self._process.join(timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)
