import io
import random
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from onwing.cli.main import main

DATA = random.Random(0).randbytes(300_000)


def archive(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return buffer.getvalue()


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) * (
            self.headers.get("If-Range") == server.tag
        )
        server.starts.append(start)
        self.send_response(404 if server.content is None else 206 if start else 200)
        self.send_header("ETag", server.tag)
        self.send_header("Content-Length", str(len(body := (server.content or b"")[start:])))
        self.end_headers()
        self.wfile.write(body[: server.cut])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.content = archive(
            {"6. Turbofan/CMAPSSData.zip": archive({"train_FD001.txt": DATA, "run.sh": "x"})}
        )
        server.tag, server.cut, server.starts = '"1"', None, []
        server.fetch = lambda: main(
            [
                "fetch",
                "cmapss",
                "--to",
                str(tmp_path / "data"),
                "--url",
                f"http://127.0.0.1:{server.server_port}/a.zip",
            ]
        )
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_data_files_come_out_of_the_inner_archive(mirror, tmp_path):
    assert (mirror.fetch(), mirror.fetch(), mirror.starts) == (0, 0, [0])
    assert sorted(path.name for path in (tmp_path / "data").iterdir()) == ["cmapss.zip", "train_FD001.txt"]
    assert (tmp_path / "data/train_FD001.txt").read_bytes() == DATA


@pytest.mark.parametrize(("tag", "start"), [('"1"', 100_000), ('"2"', 0)], ids=["same file", "changed file"])
def test_download_that_is_cut_short_goes_on(mirror, tmp_path, capsys, tag, start):
    mirror.cut = 100_000
    assert mirror.fetch() == 1
    assert "run the command again" in capsys.readouterr().err
    mirror.cut, mirror.tag = None, tag
    assert (mirror.fetch(), mirror.starts) == (0, [0, start])
    assert (tmp_path / "data/train_FD001.txt").read_bytes() == DATA


def test_no_member_lands_outside_the_folder(mirror, tmp_path):
    mirror.content = archive({"../up.txt": "1", f"{tmp_path}/absolute.txt": "2", "..\\back.txt": "3"})
    assert mirror.fetch() == 0
    assert {path.parent for path in tmp_path.rglob("*.txt")} == {tmp_path / "data"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: None, "404"),
        (lambda: b"<html>", "cannot be unpacked"),
        (lambda: archive({"a.txt": bytes(80 << 20)}), "far more"),
    ],
)
def test_what_is_not_the_data_gets_one_line(mirror, capsys, content, cause):
    mirror.content = content()
    assert mirror.fetch() != 0
    assert cause in capsys.readouterr().err.splitlines()[-1]


def test_download_that_cannot_fit_is_not_begun(mirror, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=len(DATA)))
    assert mirror.fetch() == 1
    assert "GB is free" in capsys.readouterr().err
    assert not list((tmp_path / "data").iterdir())
