"""Adds the levels ahead to predictions that are already written. Only a forecast has them, so no reading pays."""

from collections.abc import Sequence

import msgspec

from ..scenario import QUANTILES, Levels

_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_DIGITS = 6
"""As many as `level` has. Quantiles that these cannot tell apart keep all of theirs."""


def _rounded(quantiles: tuple[float, ...]) -> dict[str, float]:
    short = [float(f"{value:.{_DIGITS}g}") for value in quantiles]
    return dict(zip(QUANTILES, short if len(set(short)) == len(short) else quantiles, strict=True))


def with_levels(lines: bytes, limits: Sequence[str], levels: Levels) -> bytes:
    keys, written = [*map(str, levels.cycles)], []
    for line, own in zip(lines.splitlines(), levels.table[list(QUANTILES)].tolist(), strict=True):
        prediction = _FIELDS.decode(line)
        causes = msgspec.json.decode(prediction["causes"])
        for name, ahead in zip(limits, own, strict=True):
            causes[name]["ahead"] = dict(zip(keys, map(_rounded, ahead), strict=True))
        written.append(msgspec.json.encode(prediction | {"causes": causes}) + b"\n")
    return b"".join(written)
