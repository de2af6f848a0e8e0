"""The compiled JSON writer, held equal to msgspec."""

import json
import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from onwing.engine.columns import CV_LEFT_OUT, FLAGS, LEVEL_NAMES, QUANTILE_NAMES, RAISED, STAMP, new_results
from onwing.engine.health.faults import SOUND, STATES
from onwing.engine.messages import SCHEMA_VERSION
from onwing.engine.wire.encode import Names, PredictionEncoder, put_predictions
from onwing.engine.wire.text import NUMBER_BYTES, as_texts, put_fixed, put_significant, put_whole

GUARD = 0xFF  # No UTF-8 holds this byte.
STRING_OR_FLOAT = re.compile(rb'("(?:[^"\\]|\\.)*")|-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)')

EDGES = [math.nan, math.inf, -math.inf, -0.0, 5e-324, 1e-300, 1e-6, 99999.99, 1e13, -1e16, 1.797e308]
NUMBERS = st.floats() | st.floats(0, 1) | st.floats(-1e4, 1e4) | st.sampled_from(EDGES)
WHOLES = st.integers(-(2**63), 2**63 - 1)
AWKWARD = st.text('"\\\n\r\0\x7f,:{}]1.e é\u2028\U0001f6e9', min_size=1, max_size=6)
WORDS = st.text(max_size=8) | AWKWARD | AWKWARD.map(lambda text: text * 700)


def written(put, *arguments):
    out = np.zeros(NUMBER_BYTES, np.uint8)
    length = put(out, 0, *arguments)
    assert length <= NUMBER_BYTES
    return json.loads(out[:length].tobytes())


@pytest.mark.slow
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_number_keeps_six_significant_digits(value):
    assert written(put_significant, value) == pytest.approx(value, rel=6e-6, abs=1e-299)


@given(st.floats(-2e9, 2e9))
def test_cycles_keep_three_decimals(value):
    assert written(put_fixed, value, 3) == pytest.approx(value, rel=0, abs=5.01e-4)


@given(WHOLES)
@example(-(2**63))
def test_whole_number_keeps_every_digit(number):
    assert written(put_whole, number) == number


@pytest.mark.parametrize("value", [9.9999e12, 1e13, -2.5e13, 1e19, 1.234567e300, -1.797e308])
def test_number_too_large_for_its_decimals_keeps_its_size(value):
    assert written(put_fixed, value, 3) == pytest.approx(value, rel=6e-6)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_number_that_is_not_finite_is_null(value):
    assert written(put_fixed, value, 3) is None
    assert written(put_significant, value) is None


class Batch(NamedTuple):
    """The encoder's input. `words` and `constants` are the fields of its `Names`."""

    words: dict[str, list]
    constants: dict[str, Any]
    engines: list
    times: list | None
    phases: list | None
    work: dict
    stamps: Any
    results: Any

    def names(self):
        return Names(**{key: as_texts(each) for key, each in self.words.items()}, **self.constants)


@st.composite
def batches(draw):
    def words(least, most, kind=WORDS):
        return draw(st.lists(kind, min_size=least, max_size=most, unique=True))

    def column(kind):
        return draw(st.lists(kind, min_size=rows, max_size=rows))

    def fill(array, elements=NUMBERS):
        array[...] = draw(arrays(array.dtype, array.shape, elements=elements))

    rows, conditions = draw(st.integers(1, 3)), draw(st.integers(0, 1))
    own = {
        "model": words(1, 1),
        "flags": list(FLAGS),
        "alerts": list(LEVEL_NAMES),
        "modes": [None, *words(1, 2)],
        "sensor_states": list(STATES),
        "quantiles": list(QUANTILE_NAMES),
        "horizons": words(0, 3, st.integers(1, 10**9).map(str)),
        "sensors": words(2, 5),
        "windowed": words(0, 3) + [f"channel number {k}" for k in range(draw(st.sampled_from([0, 17])))],
        "causes": words(0, 2),
        "largest_factor": words(1, 1, st.none() | WORDS),
    }
    constants = {key: draw(NUMBERS) for key in ("cv_pedigree", "ceiling", "largest_factor_cv")}
    constants |= {"drivers": draw(st.integers(0, 5)), "limits": np.empty(len(own["causes"]))}
    fill(constants["limits"])

    channels, sensors = len(own["windowed"]), len(own["sensors"]) - conditions
    stamps = np.zeros(rows, STAMP)
    results = new_results(
        rows, len(own["horizons"]) + RAISED, sensors, channels, conditions, len(own["causes"])
    )
    for array in results:
        for part in [array[name] for name in array.dtype.names] if array.dtype.names else [array]:
            if part.dtype == float:
                fill(part)
    for part in (stamps["cycle"], stamps["age"], stamps["revision"], results.summary["window"]):
        fill(part, WHOLES)
    for part, most in [
        (results.summary["flags"], 2 ** len(FLAGS) - 1),
        (results.summary["alert"], len(LEVEL_NAMES) - 1),
        (results.summary["mode"], len(own["modes"]) - 1),
        (results.summary["pairs"], len(results.pairs)),
        (results.sensor_states, len(STATES) - 1),
        (results.pairs["first"], max(channels - 1, 0)),
        (results.pairs["second"], max(channels - 1, 0)),
    ]:
        fill(part, st.integers(0, most) | st.just(most))

    engines = column(WORDS)
    times, phases = (column(st.none() | WORDS) if draw(st.booleans()) else None for _ in range(2))
    work = draw(st.dictionaries(st.integers(0, rows - 1), st.lists(WORDS, max_size=3)))
    return Batch(own, constants, engines, times, phases, work, stamps, results)


class Rounded:
    """A number, and how far from it the published one may be."""

    def __init__(self, value, error):
        self.value, self.error = float(value), error


def significant(value):
    return Rounded(value, max(5.01e-6 * abs(float(value)), 1e-300))


def fixed(value, decimals):
    size = abs(float(value))
    return (
        Rounded(value, 0.501 / 10**decimals + 5e-16 * size)
        if size * 10**decimals < 1e16
        else significant(value)
    )


def rounded_down(share):
    with suppress(OverflowError):
        share = math.floor(share * 1e4 + 1e-6) / 1e4
    return fixed(share, 4)


def expected_uncertainty(batch, i):
    summary, windowed = batch.results.summary[i], batch.words["windowed"]
    given = dict(zip(windowed, batch.results.cvs[i].tolist(), strict=True))
    cvs = {name: cv for name, cv in given.items() if not math.isnan(cv)}
    factor = batch.words["largest_factor"][0], batch.constants["largest_factor_cv"]
    return {
        "cycles": int(summary["window"]),
        "cv_total": significant(summary["cv_total"]),
        "cv_measured": significant(summary["cv_measured"]),
        "cv_pedigree": significant(batch.constants["cv_pedigree"]),
        "cv": {name: significant(cv) for name, cv in cvs.items()},
        "correlations": [
            {"between": [windowed[first], windowed[second]], "rho": fixed(rho, 6), "p": fixed(p, 9)}
            for first, second, rho, p in batch.results.pairs[: summary["pairs"], i].tolist()
        ],
        "left_out": [name for name in given if name not in cvs and summary["flags"] & CV_LEFT_OUT],
        "largest": max([factor, *cvs.items()], key=lambda item: item[1])[0],
        "scatter": fixed(summary["scatter"], 3),
    }


def expected_cause(cause, limit):
    return {
        "rul": {name: fixed(cause[name], 3) for name in ("mean", "p05", "p50", "p95")},
        "first": fixed(cause["first"], 6),
        "level": significant(cause["level"]),
        "rate": significant(cause["rate"]),
        "limit": significant(limit),
    }


def expected_prediction(batch, i):
    words, results, summary = batch.words, batch.results, batch.results.summary[i]
    cycle, shares, sensors = int(batch.stamps[i]["cycle"]), results.shares[i].tolist(), words["sensors"]
    quantiles = dict(zip(QUANTILE_NAMES, results.quantiles[i].tolist(), strict=True))
    ranked = sorted((j for j, share in enumerate(shares) if share > 0), key=lambda j: -shares[j])
    leading = ranked[: batch.constants["drivers"]]
    causes = zip(words["causes"], results.causes[i], batch.constants["limits"], strict=True)
    return {
        "schema": SCHEMA_VERSION,
        "engine": batch.engines[i],
        "cycle": cycle,
        "age": int(batch.stamps[i]["age"]),
        "time": batch.times and batch.times[i],
        "model": words["model"][0],
        "flags": [name for bit, name in enumerate(FLAGS) if summary["flags"] >> bit & 1],
        "alert": LEVEL_NAMES[summary["alert"]],
        "health": fixed(summary["health"], 6),
        "rul": {name: fixed(each, 3) for name, each in ({"mean": summary["rul_mean"]} | quantiles).items()},
        "eol": {name: fixed(cycle + quantiles[name], 3) for name in ("p05", "p50", "p95")},
        "risk": {name: fixed(results.risks[i, h], 6) for h, name in enumerate(words["horizons"])},
        "filter": {
            "alpha": significant(summary["alpha"]),
            "beta": significant(summary["beta"]),
            "rul": fixed(summary["filter_rul"], 3),
            "baseline": fixed(summary["baseline"], 6),
            "ceiling": significant(batch.constants["ceiling"]),
        },
        "drivers": {sensors[j]: rounded_down(shares[j]) for j in leading},
        "mode": words["modes"][summary["mode"]],
        "sensors": {sensors[j]: STATES[k] for j, k in enumerate(results.sensor_states[i]) if k != SOUND},
        "uncertainty": expected_uncertainty(batch, i),
        "deviations": {sensors[j]: significant(results.deviations[i, j]) for j in leading},
        "phase": batch.phases and batch.phases[i],
        "causes": {name: expected_cause(cause, limit) for name, cause, limit in causes},
        "maintenance": batch.work.get(i, []),
        "revision": int(batch.stamps[i]["revision"]),
    }


def without_floats(lines):
    return STRING_OR_FLOAT.sub(lambda found: found[1] or b"#", lines)


def encoded(batch):
    encode = PredictionEncoder(batch.names())
    return encode(batch.engines, batch.times, batch.phases, batch.work, batch.stamps, batch.results)


# These health checks measure the time and the size of a draw, and whole predictions are large.
whole_predictions = settings(suppress_health_check=[HealthCheck.too_slow, HealthCheck.data_too_large])


@pytest.mark.slow
@whole_predictions
@given(batches())
def test_predictions_are_what_msgspec_writes_but_for_rounding(batch):
    def unrounded(number):
        if math.isfinite(number.value):
            numbers.append(number)
        return number.value

    numbers, mine = [], encoded(batch)
    expected = [expected_prediction(batch, i) for i in range(len(batch.stamps))]
    theirs = msgspec.json.Encoder(enc_hook=unrounded).encode_lines(expected)
    assert without_floats(mine) == without_floats(theirs)
    published = []
    msgspec.json.Decoder(float_hook=lambda text: published.append(float(text))).decode_lines(mine)
    for value, number in zip(published, numbers, strict=True):
        assert abs(value - number.value) <= number.error


def texts_of(batch):
    work = [batch.work.get(row, []) for row in range(len(batch.stamps))]
    nulls = [None] * len(work)
    return [as_texts(each) for each in (batch.engines, batch.times or nulls, batch.phases or nulls, work)]


@pytest.mark.slow
@settings(whole_predictions, max_examples=25)
@given(batches())
def test_small_buffer_is_never_overrun_and_the_length_returned_is_enough(batch):
    def write(room):
        memory = np.full(margin + room + margin, GUARD, np.uint8)
        out = memory[margin : margin + room]
        length = put_predictions(out, *texts, batch.stamps, batch.results, names)
        assert memory[:margin].min() == memory[margin + room :].min() == GUARD
        return out, length

    whole, names, texts = encoded(batch), batch.names(), texts_of(batch)
    margin, size = len(whole) + NUMBER_BYTES, len(whole)
    step = size // 2000 + 1
    for room in [*range(0, size, step), *range(size - NUMBER_BYTES, size + NUMBER_BYTES)]:
        out, length = write(room)
        if length > room:
            out, length = write(length)
        assert length <= len(out)
        assert out[:length].tobytes() == whole
