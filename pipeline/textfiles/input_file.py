"""One file, read as lines of UTF-8."""

import bz2
import codecs
import copy
import gzip
import lzma
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Self

from ockg.pipeline.errors import InputError
from ockg.pipeline.textfiles import limits, workbooks
from ockg.pipeline.textfiles.decoding import guess_code_page, wide_encoding
from ockg.pipeline.textfiles.power_cuts import without_nuls

STANDARD_INPUT = Path("-")

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_ZSTD = b"\x28\xb5\x2f\xfd"
_SUFFIXES = re.compile(
    r"(?<=.)(\.(csv|tsv|txt|dat|json|jsonl|ndjson|parquet|xls[xmb]?|ods|gz|bz2|xz))+$", re.I
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile)
_SCOUTED_BYTES = 1 << 21


def read_text(path: Path) -> str:
    """The whole of a small file, with "\\n" line ends."""
    with InputFile(path) as file:
        return file.text()


class InputFile:
    """A file or a pipe that can be read from its start any number of times.

    `encoding` is used for text that is not Unicode. Without it the code page is guessed,
    preferring one under which some of the `expected` names appear, and `notes` says so.
    A workbook reads as its first sheet.
    """

    def __init__(
        self, path: Path, encoding: str | None = None, expected: Collection[str] = ()
    ) -> None:
        self.name = "standard input" if path == STANDARD_INPUT else str(path)
        self.titles = [_SUFFIXES.sub("", Path(self.name).name)]
        """What the file is called, without folder or suffix. For a sheet, its own name first."""
        self.notes: list[str] = []
        self.position = 0
        """Stored bytes read so far, out of `size`."""
        self._path = Path(path)
        self._code_page = encoding
        self._expected = expected
        self._sheets: dict[str, Path] = {}
        with ExitStack() as self._cleanup, self._clear_errors():
            if path == STANDARD_INPUT:
                if sys.stdin is None or sys.stdin.isatty():
                    raise InputError("Nothing is piped to standard input. Name a file instead.")
                self._keep_copy(sys.stdin.buffer)
            elif not self._path.is_file():
                with self._path.open("rb") as pipe:
                    self._keep_copy(pipe)
            if self._scout().startswith(workbooks.MAGICS):
                self._sheets = workbooks.save_sheets(self._path, self.name, self._folder())
                self._path = next(iter(self._sheets.values()))
            self.size = self._path.stat().st_size
            self._cleanup = self._cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def sheets(self) -> list[Self]:
        """A file for each of a workbook's several sheets, or else this one alone."""
        if len(self._sheets) < 2:
            return [self]
        files = [copy.copy(self) for _ in self._sheets]
        for file, (title, path) in zip(files, self._sheets.items(), strict=True):
            file.name, file.titles = f'{self.name}, sheet "{title}"', [title, *self.titles]
            file._path, file.size = path, path.stat().st_size
        return files

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The decompressed bytes."""
        with self._open() as (_, content):
            yield content

    def text(self) -> str:
        whole = bytearray()
        for chunk in self.chunks(1 << 22):
            whole += chunk
            if max(len(whole), self.size) > limits.MAX_HELD_BYTES:
                raise InputError(
                    f"{self.name} holds more than {limits.megabytes(limits.MAX_HELD_BYTES)} of "
                    "text, the limit for any file but a recording. Is it the right file?"
                )
        return whole.decode()

    def chunks(self, size: int) -> Iterator[bytes]:
        """Whole lines of UTF-8, about `size` bytes at a time, each line ending in "\\n"."""
        with self._open() as (stored, content):
            pieces = self._pieces(stored, content, min(size, limits.MAX_LINE_BYTES))
            data = next(pieces, b"")
            wide = wide_encoding(data)
            decoder = codecs.getincrementaldecoder(wide)() if wide else None
            data, rest = data.removeprefix(codecs.BOM_UTF8), bytearray()
            while data:
                searched = max(0, len(rest) - 1)
                rest += decoder.decode(data).encode() if decoder else data
                self.position = stored.tell()
                data = next(pieces, b"")
                # A final "\r" stays behind, since its "\n" may come next.
                end = max(rest.rfind(b"\n", searched), rest.rfind(b"\r", searched, -1)) + 1
                if not end and len(rest) > limits.MAX_LINE_BYTES:
                    raise InputError(
                        f"{self.name} has a line longer than "
                        f"{limits.megabytes(limits.MAX_LINE_BYTES)}, which is the limit. "
                        "Are the line ends missing? Write long JSON as one record a line."
                    )
                if end := end if data else len(rest):
                    yield self._as_lines(bytes(memoryview(rest)[:end]))
                    del rest[:end]

    def _pieces(self, stored: IO[bytes], content: IO[bytes], size: int) -> Iterator[bytes]:
        while data := content.read(size):
            if content is not stored:
                limits.check_unpacked(self.name, content.tell(), stored.tell())
            yield data

    def _scout(self) -> bytes:
        """The first bytes. A file that unpacks without end is refused before any is parsed."""
        with self._open() as (stored, content), suppress(*_DAMAGE):
            start = stored.read(8)
            stored.seek(0)
            for _ in self._pieces(stored, content, 1 << 20) if content is not stored else ():
                if stored.tell() > _SCOUTED_BYTES:
                    whole = self._path.stat().st_size
                    limits.check_unpacked(self.name, content.tell(), stored.tell(), whole)
                    break
        return start

    def _folder(self) -> Path:
        return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ockg-")))

    def _keep_copy(self, pipe: IO[bytes]) -> None:
        self._path = self._folder() / "piped"
        with self._path.open("wb") as kept:
            kept.write(pipe.read(_SCOUTED_BYTES // 4))
            kept.flush()
            self._scout()
            while kept.write(pipe.read(1 << 20)):
                limits.check_unpacked(self.name, kept.tell(), kept.tell())

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        with self._clear_errors(), self._path.open("rb") as stored:
            start = stored.peek(8)
            if start.startswith(_ZSTD):
                raise InputError(
                    f"{self.name} is compressed with zstd. Unpack it, or compress it with gzip."
                )
            for magic, decompress in _DECOMPRESSORS.items():
                if start.startswith(magic):
                    with decompress(stored) as content:
                        yield stored, content
                    return
            yield stored, stored

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise InputError(f"{self.name}: no such file.") from None
        except IsADirectoryError:
            raise InputError(f"{self.name} is a folder. Name the files in it.") from None
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not {getattr(error, 'encoding', 'Unicode')} text. "
                "Save it as UTF-8, or name its code page with --encoding."
            ) from None
        except _DAMAGE as error:
            raise InputError(f"{self.name} is damaged or cut short: {error}.") from None
        except OSError as error:
            raise InputError(f"{self.name} cannot be read: {error.strerror or error}.") from None

    def _as_lines(self, lines: bytes) -> bytes:
        if b"\r" in lines:
            lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not lines.isascii():
            lines = self._as_utf8(lines)
        if b"\0" in lines:
            lines = without_nuls(lines)
            self._note(
                f"{self.name} holds NUL bytes, as a power cut leaves. "
                "Any line that they cut short was left out."
            )
        return lines if lines.endswith(b"\n") else lines + b"\n"

    def _as_utf8(self, lines: bytes) -> bytes:
        # Files joined with `cat` keep their byte-order marks.
        text = lines.decode(errors="surrogateescape").replace("\ufeff", "")
        decoded = text.encode(errors="ignore").decode()
        undecoded = len(text) - len(decoded)
        if not undecoded:
            return text.encode()
        if undecoded * 2 <= len(text) - len(text.encode("ascii", "ignore")):
            page = self._code_page or "cp1252"
            self._note(
                f"{self.name} is UTF-8 but for a few bytes, which were read as {page}. "
                "If names look wrong, pass --encoding."
            )
            stray = _UNDECODED.sub(lambda m: bytes([ord(m[0]) & 255]).decode(page, "replace"), text)
            return stray.encode()
        if not self._code_page:
            self._code_page = guess_code_page(lines, self.name, self._expected)
            self._note(
                f"{self.name} is not UTF-8 and was read as {self._code_page}. "
                "If names look wrong, pass --encoding."
            )
        return lines.decode(self._code_page).encode()

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
