import pytest

from support import engine_log


@pytest.fixture
def life(fleet):
    """The first simulated engine's readings, as dicts."""
    return engine_log(fleet.train, "1")
