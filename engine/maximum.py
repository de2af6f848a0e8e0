"""The most that onwing takes of each kind of input, set well above real use."""

MESSAGE_BYTES = 1 << 20
ENGINE_ID_LENGTH = 256
CYCLE = 1_000_000_000
MAGNITUDE = 1e30
NUMBER = 10**15
"""Of a flag or a count in the settings. A float holds it exactly, and a sum of such fits 64 bits."""
SEED = 2**128
CHANNELS = 1_000
UNPACKED_BYTES = 2 << 30
FILES = 50_000
"""In a folder that is read as one table, with the folders in it."""
STRUCT_LEVELS = 32
DOCUMENT_BYTES = 16 << 20
"""Of JSON that is one object, and so has to be parsed whole."""


def unpacked_allowance(packed_bytes: int) -> int:
    """No real data packs so well. An archive that goes past this is refused before it fills the memory or the disk."""
    return max(64 << 20, 200 * packed_bytes)


def cell_allowance(filled: int) -> int:
    """The cells that a table may have in memory, where this many of them hold anything."""
    return max(8 << 20, 100 * filled)
