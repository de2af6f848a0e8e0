"""What Kafka's tools wrap around a record's key and value."""

import codecs
from contextlib import suppress

import msgspec

from ..errors import RejectedError

_REGISTRY_MARK = b"\0\0"
"""Schema Registry's zero byte, and the first of the four that hold a schema's id."""
_REGISTRY_BYTES = 5
_AVRO_MARKS = (b"Obj\x01", b"\xc3\x01")


class _Envelope(msgspec.Struct, forbid_unknown_fields=True):
    """Kafka Connect's."""

    schema: msgspec.Raw
    payload: msgspec.Raw


_open = msgspec.json.Decoder(_Envelope).decode


def unwrapped(record: bytes) -> bytes:
    """The JSON behind Schema Registry's prefix and inside Connect's envelope, where there are any."""
    record = record.removeprefix(codecs.BOM_UTF8)
    if record.startswith(_REGISTRY_MARK):
        record = record[_REGISTRY_BYTES:]
    if b'"payload"' in record:
        with suppress(ValueError, RecursionError):
            record = bytes(_open(record).payload)
            if record.startswith(b'"{'):  # To Connect, a line that it has not parsed is a string.
                record = msgspec.json.decode(record, type=str).encode()
    return record


def not_json(record: bytes, problem: Exception) -> RejectedError:
    if record.startswith((_REGISTRY_MARK, *_AVRO_MARKS)) and not unwrapped(record).startswith(b"{"):
        return RejectedError(
            "malformed", "it seems to be Avro or Protobuf, and only JSON is read; use a JSON converter"
        )
    return RejectedError("malformed", f"not JSON in UTF-8: {problem}")


def is_key_of(key: bytes | None, engine: str) -> bool:
    """Whether there is no key, or it is this engine's id: plain, in JSON, or a struct's field."""
    if not key or key == engine.encode():
        return True
    try:
        named = msgspec.json.decode(unwrapped(key))
    except (ValueError, RecursionError):
        return False
    if isinstance(named, dict) and len(named) == 1:
        (named,) = named.values()
    return named is None or (type(named) in (str, int, float) and str(named) == engine)


def wrong_key(key: bytes, engine: str) -> RejectedError:
    is_binary = key.startswith((_REGISTRY_MARK, *_AVRO_MARKS)) and not unwrapped(key).startswith((b"{", b'"'))
    return RejectedError(
        "invalid",
        f"the record's key, {repr(key[:200])[1:]}, is not its engine, {engine!r}; "
        f"key each record by its engine's id{', as text or JSON and not as Avro or binary' * is_binary}",
    )
