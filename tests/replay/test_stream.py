from onwing.replay import stream
from support import as_lines, parsed


def test_copies_are_engines_of_their_own_that_fly_together(fleet):
    readings = parsed(as_lines(fleet.test.of_engines("12"), copies=3))
    assert [r["engine"] for r in readings[:7]] == ["1", "1~2", "1~3", "2", "2~2", "2~3", "1"]
    assert readings[0]["values"] == readings[2]["values"] != readings[3]["values"]


def test_rate_is_kept_on_a_simulated_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(stream.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(stream.time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))
    assert [(now[0], burst) for burst in stream.paced([b"a", b"b", b"c"], rate=4)] == [
        (0, [b"a"]),
        (0.25, [b"b"]),
        (0.5, [b"c"]),
    ]
