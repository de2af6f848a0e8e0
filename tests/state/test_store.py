import sqlite3
from contextlib import closing

import pytest

from onwing.engine import InputError
from onwing.state.store import Store


def contents(store):
    return dict(row for rows in store.snapshots() for row in rows), store.positions()


def test_commit_is_all_or_nothing(tmp_path):
    def interrupted():
        yield "007", b"new"
        raise KeyboardInterrupt

    with closing(Store(tmp_path / "state.db")) as store:
        store.commit([("007", b"old"), ("gone", b"x")], {"source": {"lines": 1}})
        store.commit([("gone", None)], {})
        with pytest.raises(KeyboardInterrupt):
            store.commit(interrupted(), {"source": {"lines": 2}}, afresh=True)
    with closing(Store(tmp_path / "state.db")) as store:
        assert contents(store) == ({"007": b"old"}, {"source": {"lines": 1}})


@pytest.mark.slow
def test_file_in_use_is_refused_until_it_is_closed(tmp_path):
    Store(tmp_path / "state.db").close()
    with closing(Store(tmp_path / "state.db")), pytest.raises(InputError, match="in use by another worker"):
        Store(tmp_path / "state.db")
    Store(tmp_path / "state.db").close()


@pytest.mark.parametrize(
    ("statement", "cause"), [("user_version = 3", "newer"), ("application_id = 0", "another program")]
)
def test_foreign_database_is_refused_and_left_alone(tmp_path, statement, cause):
    path = tmp_path / "state.db"
    Store(path).close()
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA {statement}")
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Store(path)
    assert path.read_bytes() == before


def test_damaged_file_is_refused(tmp_path):
    (tmp_path / "state.db").write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="damaged"):
        Store(tmp_path / "state.db")


def test_upsert_names_its_target_as_sqlite_before_3_35_needs(tmp_path):
    store, statements = Store(tmp_path / "state.db"), []
    store.db.set_trace_callback(statements.append)
    for content in (b"old", b"new"):
        store.commit([("1", content)], {})
    assert list(store.snapshots()) == [[("1", b"new")]]
    assert not [each for each in statements if "ON CONFLICT DO" in each]
    store.close()
