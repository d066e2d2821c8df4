"""Compiling kernels with numba, and keeping them on disk."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, unlocked: bool = False) -> _Function:
    """Compile on first use, and keep the result on disk where there is a place for it."""
    # numba checks only a kernel's own file, and would keep an outdated copy of one that it calls.
    # It names the cache's files after this attribute.
    function.__qualname__ += f"_{_edition():08x}"
    options: dict[str, Any] = {"nogil": unlocked, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**options)(function))


def compiled_unlocked(function: _Function) -> _Function:
    """For a long kernel: other threads run meanwhile. A short one would mostly wait to get back."""
    return compiled(function, unlocked=True)


@cache
def _edition() -> int:
    """A checksum of the files that kernels are made from."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    kernels = [text for text in sources if b"@compiled" in text or b"import intrinsic" in text]
    return zlib.crc32(b"".join(kernels))
