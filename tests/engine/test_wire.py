import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onwing.engine import maximum
from onwing.engine.wire.decode import MessageDecoder

DECODER = MessageDecoder(["a", "b"])
GOOD = b'{"engine":"1","cycle":2,"values":{"a":1.5,"b":null,"unknown":"x"}}'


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
        (GOOD + b" " * maximum.MESSAGE_BYTES, "too_large"),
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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("sent", "published"),
    [
        (1772359200, "2026-03-01T10:00:00Z"),
        (1772359200.25, "2026-03-01T10:00:00.250Z"),
        (1772359200000, "2026-03-01T10:00:00Z"),
        (1772359200 * 10**9, "2026-03-01T10:00:00Z"),
        ("1766011200000", "2025-12-17T22:40:00Z"),
        ("2026-03-01 10:00z", "2026-03-01 10:00z"),
        *((bad, None) for bad in ("yesterday", "", 42, -1, 1e300, 10**400, True, {"$date": 1})),
    ],
    ids=lambda value: str(value)[:20],
)
def test_time_comes_back_as_iso_text_or_is_left_out(sent, published):
    message = json.loads(GOOD) | {"time": sent}
    payload = json.dumps(message).encode()
    for batch in (DECODER.decode([payload]), DECODER.decode([payload, b"{"]), DECODER.convert([message])):
        assert batch.flights.times == [published]


REGISTRY = b"\0\0\0\0\x07"


def enveloped(payload):
    return b'{"schema":{"type":"struct"},"payload":%s}' % payload


@pytest.mark.parametrize(
    "key", [b"1", b'"1"', enveloped(b'"1"'), enveloped(b"1"), enveloped(b'{"id":1}'), REGISTRY + b'"1"']
)
@pytest.mark.parametrize(
    "value", [GOOD, enveloped(GOOD), enveloped(json.dumps(GOOD.decode()).encode()), REGISTRY + GOOD]
)
def test_kafka_connects_wrappings_give_the_plain_reading(key, value):
    assert list(DECODER.decode([value], [key]).flights) == list(DECODER.decode([GOOD]).flights)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        (b'"2"', GOOD, """key, '"2"', is not its engine, '1'"""),
        (enveloped(b'"2"'), GOOD, '"payload":"2"'),
        (REGISTRY + b"\x021", GOOD, "Avro"),
        (b"1", REGISTRY + b"\x021\x04\xff", "Avro"),
    ],
)
def test_wrong_key_is_shown_and_avro_is_named(key, value, words):
    assert words in DECODER.decode([value], [key]).refused[0].detail
