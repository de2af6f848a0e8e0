import errno
import os
from pathlib import Path

import numpy as np
import pytest

from onwing.engine.kernels import cache, jit


def double(values):
    values[0] *= 2


def triple(values):
    values[0] *= 3


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache_folder", lambda method: tmp_path / "kernels")
    monkeypatch.setattr(cache, "_has_warned", False)
    return tmp_path / "kernels"


@pytest.fixture
def warned(monkeypatch):
    lines = []
    monkeypatch.setattr(cache.log, "warning", lambda text, *parts: lines.append(text % parts))
    return lines


def start(function=double, kind=float):
    """What a new process makes of 7, and whether it had to compile."""
    kernel, values = jit.Compiled(function), np.array([7], kind)
    kernel(values)
    return values[0], bool(kernel._outer._cache_misses)


def one_bit_changed(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"\x7fELF") + 100 if b"\x7fELF" in content else len(content) // 2] ^= 1
    path.write_bytes(content)


def another_kernel(path):
    start(triple)
    next(path.parent.glob("triple-*")).replace(path)


DAMAGE = {
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: os.truncate(path, path.stat().st_size // 2),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "one bit": one_bit_changed,
    "another kernel": another_kernel,
    "a folder": lambda path: (path.unlink(), (path / "inner").mkdir(parents=True)),
    "a pipe": lambda path: (path.unlink(), os.mkfifo(path)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_file_is_compiled_again_once(folder, warned, damage):
    assert start() == (14, True)
    DAMAGE[damage](*folder.iterdir())
    assert [start(), start()] == [(14, True), (14, False)]
    assert not warned


def test_unreadable_file_is_compiled_again_once(folder, monkeypatch):
    def refuse(path):
        raise OSError(errno.EACCES, "Permission denied")

    start()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", refuse)
        assert start() == (14, True)
    assert start() == (14, False)


def test_each_type_of_argument_has_its_own_code(folder):
    assert [start(kind=kind) for kind in (float, int) * 2] == [(14, True)] * 2 + [(14, False)] * 2


def test_full_disk_is_named_once_and_stops_nothing(folder, warned, monkeypatch):
    def refuse(path, content):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [start(), start(triple)] == [(14, True), (21, True)]
    assert len(warned) == 1
    assert f"{folder} (No space left on device)" in warned[0]
    assert not list(folder.iterdir())


def test_folder_that_cannot_be_made_is_named_and_stops_nothing(folder, warned):
    folder.write_text("a file")
    assert start() == (14, True)
    assert str(folder) in warned[0]
