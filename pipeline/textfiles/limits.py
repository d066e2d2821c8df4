"""Sizes past which a file is refused at once, in place of filling the memory or the disk."""

from ockg.pipeline.errors import InputError

MAX_LINE_BYTES = 64 << 20
MAX_COLUMNS = 150_000
MAX_EDGES = 1_000_000
MAX_MATRIX_ROWS = 10_000
MAX_HELD_BYTES = 256 << 20
"""of a file that is read whole, such as a graph or a workbook"""
MAX_CELLS = 10_000_000
"""of a table that is held as text"""
MAX_UNPACKED_BYTES = 16 << 30
"""of a compressed file or a pipe"""
MAX_RATIO = 100
ANY_RATIO_BYTES = 128 << 20


def check_unpacked(name: str, unpacked: int, stored: int, whole: int = 0) -> None:
    """`stored` bytes of the `whole` gave `unpacked`, and the rest is taken to be alike."""
    if unpacked * max(whole, stored) > MAX_UNPACKED_BYTES * stored > 0:
        raise InputError(
            f"{name} comes to more than {MAX_UNPACKED_BYTES >> 30} GiB, the limit for a compressed "
            "file or a pipe. If that is right, save it as a plain file."
        )
    if unpacked > max(ANY_RATIO_BYTES, MAX_RATIO * stored):
        raise InputError(
            f"{name} unpacks to more than {megabytes(ANY_RATIO_BYTES)} and to more than "
            f"{MAX_RATIO} times its size, which is the limit. If that is right, unpack it first."
        )


def check_columns(place: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{place}: {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Are the line ends missing? Otherwise write a row for each reading."
        )


def check_edges(name: str, edges: int) -> None:
    if edges > MAX_EDGES:
        raise InputError(
            f"{name} has more than {MAX_EDGES:,} edges, which is the limit. Keep each node's "
            "strongest few, or give the graph as a matrix, which is thinned for you."
        )


def megabytes(size: int) -> str:
    return f"{size >> 20} MiB"
