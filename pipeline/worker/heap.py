"""Giving freed memory back to the system.

Faust's thread reads the stored states, and glibc keeps what a thread has freed for that thread
alone. A worker would stay as large as all its graphs' checkpoints, on top of the graphs themselves.
"""

import asyncio
import ctypes

_GATHER_SECONDS = 0.5


class Heap:
    def __init__(self) -> None:
        self._malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._due = False

    def trim_soon(self) -> None:
        """Once for all the graphs that ask meanwhile. Other C libraries need no asking."""
        if self._malloc_trim and not self._due:
            self._due = True
            asyncio.get_running_loop().call_later(_GATHER_SECONDS, self._trim)

    def _trim(self) -> None:
        assert self._malloc_trim
        self._due = False
        self._malloc_trim(0)
