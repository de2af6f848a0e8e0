import pytest


@pytest.fixture
def saved(tmp_path):
    def save(text, name="f.csv"):
        """A bar stands for a line's end."""
        (tmp_path / name).write_text(text.replace("|", "\n"))
        return tmp_path / name

    return save
