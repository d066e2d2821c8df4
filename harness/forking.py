"""Workers forked from a process that has loaded the libraries, which takes seconds.

Their scoring processes are forked too. Tests that start `ockg run` afresh have the real thing.
"""

import multiprocessing
import os
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["harness.preloaded"])


def _score(control):
    from ockg.pipeline.worker.scoring_process import _main

    os.dup2(control.fileno(), 0)
    # Among them is the worker's end of `control`, which must close when the worker dies.
    os.closerange(3, 1024)
    _main()


def _run(folder, log, patch):
    from ockg.pipeline.cli.main import main
    from ockg.pipeline.worker import scoring_process

    forks = multiprocessing.get_context("fork")
    scoring_process._launch = lambda control: _Child(forks.Process(target=_score, args=[control]))
    os.chdir(folder)
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv = ["ockg", "run"]
    if patch:
        patch()
    main()


class _Child:
    """As much of `subprocess.Popen` as the worker and the tests use."""

    def __init__(self, process):
        process.start()
        self._process, self.pid, self.kill = process, process.pid, process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


class Forked(_Child):
    """`ockg run`"""

    def __init__(self, folder, log, patch):
        super().__init__(_CONTEXT.Process(target=_run, args=(folder, log, patch)))
