"""A refused message, as it is published."""

import base64

from ..engine import RejectedError
from ..engine.messages import Reject

Origin = dict[str, str | int]

KEPT_BYTES = 64 << 10
"""Of a payload. Even escaped and in base64 beside that, it fits a Kafka record of the default size."""


def _line(error: RejectedError, payload: bytes | None, origin: Origin, kept_bytes: int) -> bytes:
    kept = None if payload is None else payload[:kept_bytes]
    text = None if kept is None else kept.decode(errors="replace")
    exact = kept is None or text is None or text.encode() == kept
    reject = Reject.model_validate(
        {
            "reason": error.reason,
            "detail": error.detail[: 100 + kept_bytes][:1000],
            "source": origin,
            "payload": text,
            "payload_base64": None if exact else base64.b64encode(kept or b"").decode(),
            "truncated": kept != payload,
        }
    )
    return reject.model_dump_json().encode() + b"\n"


def reject_line(
    error: RejectedError, payload: bytes | None, origin: Origin, largest: int | None = None
) -> bytes:
    """With as much of the payload as fits within `largest` bytes."""
    kept_bytes = KEPT_BYTES
    while len(line := _line(error, payload, origin, kept_bytes)) > (largest or len(line)) and kept_bytes:
        kept_bytes //= 2
    return line
