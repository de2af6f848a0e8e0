import os
from contextlib import closing

import pytest

from onwing.connectors.follow import FileFollower, PipeFollower
from onwing.engine import maximum


@pytest.fixture
def path(tmp_path):
    (tmp_path / "out.jsonl").touch()
    return tmp_path / "out.jsonl"


@pytest.fixture
def follower(path):
    with closing(FileFollower(path)) as follower:
        yield follower


def drained(follower):
    return [line.content for _ in range(6) for line in follower.read(0)]


def append(path, content):
    with path.open("ab") as file:
        file.write(content)


def test_line_is_given_once_it_is_whole_with_the_time_of_the_file(path, follower):
    append(path, b"one\ntw")
    os.utime(path, (1000, 1000))
    assert follower.read(0) == [(b"one", 1000)]
    append(path, b"o\n")
    assert drained(follower) == [b"two"]


@pytest.mark.parametrize("rewritten", [[b"2"], [b"TWO", b"THREE"], [b"2", b"three", b"four", b"five"]])
def test_file_that_was_cut_back_is_read_again_from_the_cut(path, follower, rewritten):
    for content in (b"one\n", b"two\nthree\n"):
        append(path, content)
        assert drained(follower) == content.split()
    os.truncate(path, 4)
    append(path, b"\n".join(rewritten) + b"\n")
    assert drained(follower) == rewritten


def test_replaced_file_is_finished_and_then_the_new_one_is_read(path, follower):
    append(path, b"old\n")
    path.rename(path.with_suffix(".1"))
    assert drained(follower) == [b"old"]
    assert "No such file" in follower.problem
    append(path, b"new\nnewer\n")
    assert drained(follower) == [b"new", b"newer"]
    assert follower.problem is None


def test_huge_line_is_cut_and_the_next_is_read(path, follower):
    append(path, b"x" * 3 * maximum.MESSAGE_BYTES + b"\nnext\n")
    assert [len(line) for line in drained(follower)] == [maximum.MESSAGE_BYTES + 1, 4]


def test_pipe_is_read_to_its_end():
    reading, writing = os.pipe()
    os.write(writing, b"one\ntwo")
    os.close(writing)
    with closing(PipeFollower(reading)) as follower:
        assert [line.content for lines in iter(lambda: follower.read(1), None) for line in lines] == [
            b"one",
            b"two",
        ]
