import pytest

from broker import missing_tools
from soak import FAULTS, soak


@pytest.mark.broker
def test_short_soak_on_three_brokers_loses_and_doubles_nothing(tmp_path, model_file, fleet):
    if missing_tools():
        pytest.skip(f"Apache Kafka needs Java and Maven, and these are missing: {', '.join(missing_tools())}")
    counts, recoveries = soak(
        tmp_path, model_file, fleet.train.of_engines("123456"), [FAULTS[:2], FAULTS[2:]]
    )
    assert len(recoveries["several at once"]) == 2
    assert min(counts.values()) > 0
