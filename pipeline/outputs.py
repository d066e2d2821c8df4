"""Files that a command writes: checked before the work, so that none of it is wasted."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ockg.pipeline.errors import InputError


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """`outputs` are keyed by their flags. No file is changed, and none is left behind."""
    taken = {path.resolve(): "an input" for path in inputs if path}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path == Path("-"):
            raise InputError(f"{flag} needs the name of a file.")
        with writing(path):
            if (use := taken.setdefault(path.resolve(), flag)) != flag:
                raise InputError(f"{flag} {path} would overwrite {use}. Choose another path.")
            if not path.exists():
                path.touch()
                path.resolve().unlink()
            elif not path.is_fifo():
                path.open("a").close()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Word a failure to write `path` for the user."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
