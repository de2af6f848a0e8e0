"""Files that are written whole, and names that promise another format."""

import errno
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

log = logging.getLogger(__name__)

DEVICES = (Path("/dev"), Path("/dev/fd"))
"""A name in these, such as /dev/stdout, may stand for a file that is not ours."""

_OWN_SUFFIXES = {"JSON": ".json", "JSON Lines": ".jsonl .ndjson .json", "HTML": ".html .htm"}
_KNOWN_SUFFIXES = (
    ".json .jsonl .ndjson .html .htm .csv .tsv .xls .xlsx .xlsm .xlsb .ods .parquet .pq .feather .arrow .avro .h5 "
    ".hdf5 .db .sqlite .gz .bz2 .xz .zst .zip .pdf .docx .md .png .svg .xml .toml .yaml .yml .pkl .joblib .onnx"
)


def warn_of_misleading_name(path: Path, kind: Literal["JSON", "JSON Lines", "HTML"]) -> None:
    """Warn if the name's suffix is that of a format other than the one that the file gets."""
    own, suffix = _OWN_SUFFIXES[kind].split(), path.suffix.lower()
    if suffix in _KNOWN_SUFFIXES.split() and suffix not in own:
        log.warning("%s is written as %s, whatever its name; end the name in %s", path, kind, own[0])


def _put_in_place(draft: Path, target: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):  # There may be no old file.
        old = target.stat()
        draft.chmod(old.st_mode & 0o777)
        if hasattr(os, "chown"):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)  # Only root may.
    try:
        draft.replace(target)
    except OSError as error:
        # The file may be ours where its folder is not, or be mounted by itself into a container.
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EXDEV):
            raise
        shutil.copyfile(draft, target)


@contextmanager
def replacing(path: Path, even_read_only: bool = False) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` only if the block ends well.

    A link is followed, and the old file's permissions are kept. A pipe or a device is written directly.
    """
    if (path.exists() and not path.is_file()) or path.parent in DEVICES:
        yield path
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not (even_read_only or os.access(target, os.W_OK)):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    is_folder_closed = target.exists() and not os.access(target.parent, os.W_OK)
    draft = Path(
        tempfile.gettempdir() if is_folder_closed else target.parent, f".onwing-{secrets.token_hex(8)}"
    )
    try:
        draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        yield draft
        _put_in_place(draft, target)
    except OSError as error:
        if error.errno is None or str(error.filename or draft) not in (str(draft), str(target)):
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> list[Path]:
    """Write files that belong together. No old one is replaced until all the new ones are complete."""
    with ExitStack() as stack:
        for path, write in writers.items():
            write(stack.enter_context(replacing(path)))
    return list(writers)
