"""Files appear whole or not at all."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pqrst.errors import Error


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Gives a path to write to, which becomes `path` if the block ends well. Refuses to replace one of `inputs`."""
    if path.is_dir():
        raise Error(f"{path} is a folder; name a file")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise Error(f"{path} is an input; choose another output")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        if str(error.filename) == str(draft):
            error.filename = path
        raise
    finally:
        draft.unlink(missing_ok=True)
