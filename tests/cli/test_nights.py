from datetime import date, timedelta

import pytest

from onwing.cli.nights import nightly_exports
from onwing.replay.simulation.airline import AS_OF, simulate_airline


@pytest.mark.slow
def test_flights_come_on_their_day_and_the_log_a_week_late():
    airline = simulate_airline(engines=4)
    exports = nightly_exports(airline, date.fromisoformat(AS_OF), 600, 10, 7)
    for day, export in exports.items():
        assert {time[:10] for time in export.times} <= {str(day)}
        for _, event in export.events:
            assert event.time.startswith(str(day - timedelta(0 if event.event == "removal" else 7)))
    assert "wash" in {event.action for export in exports.values() for _, event in export.events}
