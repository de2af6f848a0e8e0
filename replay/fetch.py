"""Downloading NASA's archives, and unpacking their data files."""

import http.client
import re
import shutil
import tempfile
import urllib.error
import urllib.request
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from ..engine import InputError, OnwingError, maximum

Progress = Callable[[str, float], None]

_SITE = "https://phm-datasets.s3.amazonaws.com/NASA/"
ADDRESSES = {
    "cmapss": _SITE + "6.+Turbofan+Engine+Degradation+Simulation+Data+Set.zip",
    "ncmapss": _SITE + "17.+Turbofan+Engine+Degradation+Simulation+Data+Set+2.zip",
}
_WANTED = re.compile(r"\w[\w .+-]*\.(txt|h5|pdf|zip)", re.IGNORECASE)
_CHUNK = 1 << 20
_TIMEOUT_SECONDS = 60
_MOST_FILES, _DEEPEST = 1000, 2


def _continue_download(url: str, partial: Path, progress: Progress) -> None:
    """The server's tag for the file is kept beside it, so that parts of two versions are never joined."""
    tag_file, have = partial.with_suffix(".tag"), partial.stat().st_size if partial.exists() else 0
    headers = {"Range": f"bytes={have}-"} if have else {}
    if have and tag_file.exists():
        headers["If-Range"] = tag_file.read_text()
    try:
        response = urllib.request.urlopen(
            urllib.request.Request(url, headers=headers), timeout=_TIMEOUT_SECONDS
        )
    except urllib.error.HTTPError as error:
        with error:
            if error.code == 416 and have:  # Nothing is left to send.
                return
            raise OnwingError(
                f"{url}: the server says {error.code} {error.reason}; check the address"
            ) from None
    with response:
        have *= response.status == 206
        total = have + int(response.headers.get("Content-Length") or 0)
        # What is unpacked from it takes at least as much again.
        if (needed := 2 * total - have) > (free := shutil.disk_usage(partial.parent).free):
            raise OnwingError(
                f"{partial.parent}: the download and its files need {needed / 1e9:.1f} GB or more, and "
                f"{free / 1e9:.1f} GB is free; free some space, or name another folder with --to"
            )
        if tag := response.headers.get("ETag") or response.headers.get("Last-Modified"):
            tag_file.write_text(tag)
        with partial.open("ab" if have else "wb") as file:
            while chunk := response.read(_CHUNK):
                have += file.write(chunk)
                progress("Downloading", have / max(total, have))
        if have < total:
            raise ConnectionError("the connection closed early")


def download(url: str, target: Path, progress: Progress) -> None:
    if not url.startswith(("http://", "https://")):
        raise InputError(f"{url}: not a web address; write https://HOST/PATH")
    partial = target.with_suffix(".part")
    try:
        _continue_download(url, partial, progress)
    except (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError) as error:
        cause = getattr(error, "reason", error)
        raise OnwingError(
            f"{url}: the download stopped ({cause}); run the command again to go on with it"
        ) from None
    partial.replace(target)
    partial.with_suffix(".tag").unlink(missing_ok=True)


def _members(archive: zipfile.ZipFile, folder: Path) -> dict[str, zipfile.ZipInfo]:
    """By their bare names. A member's folders are never used, so none can lead outside the target."""
    named = {
        PurePosixPath(member.filename.replace("\\", "/")).name: member
        for member in archive.infolist()
        if not member.is_dir()
    }
    members = {name: member for name, member in named.items() if _WANTED.fullmatch(name)}
    size, packed = (
        sum(getattr(each, key) for each in members.values()) for key in ("file_size", "compress_size")
    )
    if len(members) > _MOST_FILES or size > maximum.unpacked_allowance(packed):
        raise InputError("the archive unpacks to far more than data would; check the address")
    if size > shutil.disk_usage(folder).free:
        raise OnwingError(
            f"{folder}: unpacking needs {size / 1e9:.1f} GB more; free some space and run the command again"
        )
    return members


def unpack(path: Path, folder: Path, progress: Progress, depth: int = 0) -> list[Path]:
    """The data files, from archives within the archive too. Each appears whole or not at all."""
    written = []
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(dir=folder) as scratch:
        members = _members(archive, folder)
        for k, (name, member) in enumerate(members.items()):
            progress("Unpacking", k / len(members))
            with archive.open(member) as source, (draft := Path(scratch) / name).open("wb") as file:
                shutil.copyfileobj(source, file, _CHUNK)
            if draft.suffix.lower() != ".zip":
                written.append(draft.replace(folder / name))
            elif depth < _DEEPEST:
                written += unpack(draft, folder, progress, depth + 1)
    return written


def fetch(name: str, folder: Path, url: str | None, progress: Progress) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    if not (archive := folder / f"{name}.zip").exists():
        download(url or ADDRESSES[name], archive, progress)
    try:
        written = unpack(archive, folder, progress)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{archive}: it cannot be unpacked ({error}); delete it and run the command again"
        ) from None
    if not written:
        raise InputError(f"{archive}: there are no data files in it; delete it and check the address")
    return written
