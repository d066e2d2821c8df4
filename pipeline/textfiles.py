"""Users' files as UTF-8 text, however they were compressed or encoded."""

import bz2
import codecs
import gzip
import lzma
import re
import shutil
import sys
import tempfile
import unicodedata
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, Self

from ockg.pipeline.errors import InputError

STANDARD_INPUT = Path("-")

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_UNSUPPORTED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or compress it with gzip",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1251", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)
_ENOUGH_TO_GUESS = 100
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path) -> str:
    """The whole of a small file, with "\\n" line ends."""
    with InputFile(path) as file:
        return file.text()


class InputFile:
    """A file or a pipe that can be read from its start any number of times.

    `encoding` is used for text that is not Unicode. Without it the code page is guessed,
    preferring one under which some of the `expected` names appear, and `notes` says so.
    """

    def __init__(
        self, path: Path, encoding: str | None = None, expected: Collection[str] = ()
    ) -> None:
        self.name = "standard input" if path == STANDARD_INPUT else str(path)
        self.notes: list[str] = []
        self.position = 0
        """Stored bytes read so far, out of `size`."""
        self._path = Path(path)
        self._code_page = encoding
        self._expected = expected
        self._cleanup = ExitStack()
        with self._clear_errors():
            if path == STANDARD_INPUT:
                if sys.stdin is None or sys.stdin.isatty():
                    raise InputError("Nothing is piped to standard input. Name a file instead.")
                self._keep_copy(sys.stdin.buffer)
            elif not self._path.is_file():
                with self._path.open("rb") as pipe:
                    self._keep_copy(pipe)
            self.size = self._path.stat().st_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The decompressed bytes."""
        with self._open() as (_, content):
            yield content

    def text(self) -> str:
        return b"".join(self.chunks(1 << 24)).decode()

    def chunks(self, size: int) -> Iterator[bytes]:
        """Whole lines of UTF-8, about `size` bytes at a time, each line ending in "\\n"."""
        with self._open() as (stored, content):
            data = content.read(size)
            wide = _wide_encoding(data)
            decoder = codecs.getincrementaldecoder(wide)() if wide else None
            data, rest = data.removeprefix(codecs.BOM_UTF8), b""
            while data:
                rest += decoder.decode(data).encode() if decoder else data
                self.position = stored.tell()
                data = content.read(size)
                # A final "\r" stays behind, since its "\n" may come next.
                end = max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1 if data else len(rest)
                if end:
                    yield self._as_utf8(rest[:end])
                    rest = rest[end:]

    def _keep_copy(self, pipe: IO[bytes]) -> None:
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ockg-"))
        self._path = Path(folder, "piped")
        with self._path.open("wb") as copy:
            shutil.copyfileobj(pipe, copy)

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        with self._clear_errors(), self._path.open("rb") as stored:
            start = stored.peek(8)
            for magic, problem in _UNSUPPORTED.items():
                if start.startswith(magic):
                    raise InputError(f"{self.name} is {problem}.")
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
        except UnicodeDecodeError as error:
            raise InputError(
                f"{self.name} is not {error.encoding} text. "
                "Save it as UTF-8, or name its code page with --encoding."
            ) from None
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name} is damaged or cut short: {error}.") from None
        except OSError as error:
            raise InputError(f"{self.name} cannot be read: {error.strerror or error}.") from None

    def _as_utf8(self, lines: bytes) -> bytes:
        if b"\r" in lines:
            lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not lines.endswith(b"\n"):
            lines += b"\n"
        if lines.isascii():
            return lines
        # Files joined with `cat` keep their byte-order marks.
        text = lines.decode(errors="surrogateescape").replace("\ufeff", "")
        undecoded = len(_UNDECODED.findall(text))
        if not undecoded:
            return text.encode()
        if undecoded * 2 <= len(text) - len(text.encode("ascii", "ignore")):
            page = self._code_page or "cp1252"
            stray = _UNDECODED.sub(lambda m: bytes([ord(m[0]) & 255]).decode(page, "replace"), text)
            return stray.encode()
        if not self._code_page:
            self._code_page = self._guess_code_page(lines)
            self.notes.append(
                f"{self.name} is not UTF-8 and was read as {self._code_page}. "
                "If names look wrong, pass --encoding."
            )
        return lines.decode(self._code_page).encode()

    def _guess_code_page(self, lines: bytes) -> str:
        from charset_normalizer import from_bytes

        words = dict.fromkeys(re.split(rb'[\n\t,;"]', lines))
        sample = b" ".join(word for word in words if not word.isascii())
        readings = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
        readings = {page: text for page, text in readings.items() if "\ufffd" not in text}
        names = [
            unicodedata.normalize("NFC", name) for name in self._expected if not name.isascii()
        ]
        found = {page: sum(name in text for name in names) for page, text in readings.items()}
        if any(found.values()):
            return max(found, key=found.__getitem__)
        # Detectors need more text than a header holds. Western accents rarely come in runs.
        if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}", sample):
            return "cp1252"
        if _is_cyrillic(readings.get("cp1251", "")):
            return "cp1251"
        best = from_bytes(sample, cp_isolation=list(readings)).best() if readings else None
        if best is None or len(sample) < _ENOUGH_TO_GUESS or not best.coherence:
            raise InputError(
                f"{self.name} is not UTF-8, and its code page cannot be told from its text. Save "
                "it as UTF-8, or pass --encoding with a name such as gbk, shift_jis or cp949."
            )
        return best.encoding


def _is_cyrillic(text: str) -> bool:
    """Other scripts, misread as this one, have capitals in the middle of words."""
    words = re.findall(r"[^\x00-\x7f]+", text)
    return bool(words) and all(re.fullmatch("[А-ЯЁІЇЄ]?[а-яёіїєґ]*|№", word) for word in words)


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:512:2], start[1:512:2]
    if odd.count(0) > len(odd) // 2 > even.count(0) * 2:
        return "utf-16-le"
    if even.count(0) > len(even) // 2 > odd.count(0) * 2:
        return "utf-16-be"
    return None
