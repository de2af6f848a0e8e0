"""The part of an actor that is there only for a while. It is bounded, and most actors have none."""

import msgspec


class Pending(msgspec.Struct, omit_defaults=True):
    saved: bytes = b""
    """The whole actor as it was before a doubtful cycle number, in case that is taken back."""


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Pending).decode
