import numpy as np
import pytest

from onwing.engine.health.conditions import Corrector
from onwing.engine.training import statistics
from onwing.engine.training.conditions import corrected, fit_correction
from onwing.engine.training.lives import split_lives
from onwing.replay.simulation.run_to_failure import simulate


def correction_of(flights):
    return fit_correction(split_lives(flights), flights.channels, flights.conditions)


@pytest.mark.slow
@pytest.mark.parametrize("regimes", [2, 3, 6])
def test_regimes_are_found_from_the_data(regimes):
    assert len(correction_of(simulate(5, regimes=regimes).train).centres) == regimes


def test_conditions_that_do_not_matter_get_no_correction(fleet):
    assert correction_of(fleet.train) is None


@pytest.mark.parametrize(("name", "kind"), [("FD001", None), ("FD004", "regimes"), ("DS02", "regression")])
def test_kind_of_correction_on_real_data(nasa, name, kind):
    assert getattr(correction_of(nasa.flights(name, "train")), "kind", None) == kind


@pytest.mark.parametrize("options", [{"by_flight": True}, {"regimes": 6}])
def test_correction_leaves_only_noise_and_wear_in_physical_units(options):
    fleet = simulate(8, **options)
    lives = corrected(split_lives(fleet.test), correction_of(fleet.train), fleet.test.channels)
    column = fleet.test.channels.index("T30")
    level = np.mean([life.values[:, column].mean() for life in lives])
    assert level == pytest.approx(fleet.test.values[:, column].mean(), rel=0.2)
    assert statistics.noise(lives)[column] / level < 2.5e-3  # The simulator's noise is 0.2% at most.


def test_regime_is_told_from_the_sensors_when_the_conditions_are_missing():
    flights = simulate(5, regimes=6).train
    correct, blind = Corrector(correction_of(flights), flights.channels), flights.values.copy()
    blind[:, :3] = np.nan
    assert np.array_equal(correct(blind).values[:, 3:], correct(flights.values).values[:, 3:])
