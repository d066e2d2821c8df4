"""A child process that cannot outlive us, even if we are killed."""

import contextlib
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path


class KeptProcess:
    """Output goes to `log`. If we die first, the folder that holds `log` is removed as well."""

    def __init__(
        self, command: Sequence[str], log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        keeper = Path(__file__).with_name("keeper.py")
        with log.open("wb") as output:
            # In a session of its own, Ctrl-C reaches us alone, and we choose what stops first.
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", str(keeper), str(log.parent), *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=environment,
                start_new_session=True,
            )

    @property
    def running(self) -> bool:
        return self._keeper.poll() is None

    def wait(self) -> int:
        return self._keeper.wait()

    def stop(self, *, kill: bool = False) -> None:
        """Send SIGTERM, or SIGKILL, and wait for the end."""
        orders = self._keeper.stdin
        if orders is not None and not orders.closed:
            with contextlib.suppress(OSError), orders:
                orders.write(b"kill\n" if kill else b"stop\n")
        self.wait()
