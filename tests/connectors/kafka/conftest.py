import os
from contextlib import ExitStack

import pytest

from broker import Broker, missing_tools
from kafka_support import CLIENTS, Rig


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory):
    """One that a test may restart, and that has a secure listener."""
    if missing_tools():
        pytest.skip(f"Apache Kafka needs Java and Maven, and these are missing: {', '.join(missing_tools())}")
    with Broker(tmp_path_factory.mktemp("kafka"), secure=True, hasty=True) as broker:
        yield broker


@pytest.fixture
def clients():
    """Workers take the two clients in turn, so that each goes on from the other's changelog.

    With ONWING_TEST_CLIENTS=confluent, or any other list, they take those.
    """
    return os.environ.get("ONWING_TEST_CLIENTS", ",".join(CLIENTS)).split(",")


@pytest.fixture
def rig(request, model_file, tmp_path, clients, forked):
    """New topics and a new group, on ONWING_TEST_KAFKA if that names a broker."""
    given = None if "own_broker" in request.fixturenames else os.environ.get("ONWING_TEST_KAFKA")
    with ExitStack() as stack:
        address = given or request.getfixturevalue("own_broker").address
        yield Rig(address, model_file, tmp_path, stack, 6 if given else 2, clients, start=forked)
