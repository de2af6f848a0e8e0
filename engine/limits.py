"""Bounds on input, set well above real use."""

MESSAGE_BYTES = 1 << 20
ENGINE_ID_LENGTH = 256
CYCLE = 1_000_000_000
MAGNITUDE = 1e30
CHANNELS = 1_000
UNPACKED_BYTES = 2 << 30


def unpacked_allowance(packed_bytes: int) -> int:
    """No real data packs so well. An archive that goes past this is refused before it fills the memory or the disk."""
    return max(64 << 20, 200 * packed_bytes)
