import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onwing.engine import limits
from onwing.engine.wire.decode import MessageDecoder
from onwing.engine.wire.text import NUMBER_BYTES, put_fixed, put_significant, put_whole

DECODER = MessageDecoder(["a", "b"])
GOOD = b'{"engine":"1","cycle":2,"values":{"a":1.5,"b":null,"unknown":"x"}}'


def written(put, *arguments):
    out = np.zeros(NUMBER_BYTES, np.uint8)
    return json.loads(out[: put(out, 0, *arguments)].tobytes())


@given(st.floats(-1e250, 1e250))
def test_number_keeps_six_significant_digits(value):
    assert written(put_significant, value) == pytest.approx(value, rel=6e-6, abs=1e-299)


@given(st.floats(-2e9, 2e9), st.integers(-(10**15), 10**15))
def test_cycles_keep_three_decimals(value, whole):
    assert written(put_fixed, value, 3) == pytest.approx(value, rel=0, abs=5.01e-4)
    assert written(put_whole, whole) == whole


@pytest.mark.parametrize(
    "payload",
    [
        GOOD,
        b'\xef\xbb\xbf{"engine":1,"cycle":2,"values":{"a":1.5}}\r',
        b'{"engine":1.0,"cycle":2.0,"values":{"a":1.5,"b":NaN}}',
        b'{"values":{"a":"1.5"},"cycle":"2","engine":"1","event":null,"more":[1]}',
    ],
)
def test_spellings_of_one_reading_decode_alike(payload):
    flights = DECODER.decode([payload]).flights
    assert (flights.engines, flights.cycles.tolist()) == (["1"], [2])
    assert np.array_equal(flights.values, [[1.5, np.nan]], equal_nan=True)


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"{oops", "malformed"),
        (b"", "malformed"),
        (GOOD[:-1], "malformed"),
        (GOOD.replace(b'"x"', b'"\xff"'), "malformed"),
        (GOOD.replace(b'"1"', b'"\\ud800"'), "malformed"),
        (GOOD.replace(b'"x"', b"[" * 100_000 + b"]" * 100_000), "malformed"),
        (b"[1]", "invalid"),
        (b"{}", "invalid"),
        (GOOD.replace(b"1.5", b"1e999"), "invalid"),
        (GOOD.replace(b"1.5", b"true"), "invalid"),
        (GOOD.replace(b":2", b":-2"), "invalid"),
        (GOOD.replace(b'"1"', b"1" + b"0" * 400), "invalid"),
        (b'{"engine":"1","cycle":2,"values":{}}', "invalid"),
        (b'{"engine":"1","cycle":2,"event":"sensor_change"}', "invalid"),
        (GOOD + b" " * limits.MESSAGE_BYTES, "too_large"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_bad_message_is_refused_and_its_neighbours_are_not(payload, reason):
    batch = DECODER.decode([GOOD, payload, GOOD])
    assert {position: error.reason for position, error in batch.refused.items()} == {1: reason}
    assert batch.positions.tolist() == [0, 2]


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("abc"), inner),
    max_leaves=3,
)


@given(
    st.dictionaries(
        st.sampled_from(["engine", "cycle", "time", "values", "event", "sensor"]), ANY_JSON, max_size=2
    )
)
def test_quick_decoder_and_pydantic_agree_on_any_message(changes):
    message = json.loads(GOOD) | changes
    quick, plain = DECODER.decode([json.dumps(message).encode()]), DECODER.convert([message])
    assert quick.refused.keys() == plain.refused.keys()
    assert list(quick.flights) == list(plain.flights)


def test_channel_names_may_hold_any_character():
    names = ['say "when"', "t\u00e9mp\\"]
    payload = json.dumps(
        {"engine": "1", "cycle": 1, "values": dict(zip(names, [1, 2], strict=True))}
    ).encode()
    assert MessageDecoder(names).decode([payload]).flights.values.tolist() == [[1, 2]]
