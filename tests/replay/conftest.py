import logging

import pytest


@pytest.fixture
def saved(tmp_path):
    def save(text, name="f.csv"):
        """A bar stands for a line's end."""
        (tmp_path / name).write_text(text.replace("|", "\n"))
        return tmp_path / name

    return save


@pytest.fixture
def told(caplog, monkeypatch):
    """What onwing says of a table, once each, whether or not a command has set its log up."""
    monkeypatch.setattr(logging.getLogger("onwing"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("onwing"), "propagate", False)
    return caplog
