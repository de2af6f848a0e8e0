"""Which signature an engine's wear follows."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Rows, floats
from ..kernels.jit import jit
from ..kernels.matrices import dot
from ..parameters import Signatures

NOT_YET, CANNOT_TELL, FIRST_MODE = range(3)
"""A summary's `mode`. Each signature has its own number, from FIRST_MODE on."""

DETECTABLE = 3.0
"""Wear is taken to be there once an engine has moved this many deviations farther than noise would take it."""
LEAST_COSINE = 0.6
LEAST_LEAD = 0.1
"""Of the best signature's cosine over the next one's."""


class Matcher(NamedTuple):
    whitening: Floats
    directions: Floats
    wear: Floats


def new_matcher(signatures: Signatures) -> Matcher:
    return Matcher(
        floats(signatures.whitening), floats(signatures.directions), np.zeros(len(signatures.whitening))
    )


@jit
def name_modes(deltas: Floats, matcher: Matcher, summaries: Rows) -> None:
    for i in range(len(deltas)):
        for k in range(len(matcher.wear)):
            matcher.wear[k] = dot(matcher.whitening[k], deltas[i])
        distance = dot(matcher.wear, matcher.wear) ** 0.5
        if distance < len(matcher.wear) ** 0.5 + DETECTABLE:
            summaries[i]["mode"] = NOT_YET
            continue
        best, highest, second = 0, -1.0, -1.0
        for m in range(len(matcher.directions)):
            cosine = dot(matcher.directions[m], matcher.wear) / distance
            if cosine > highest:
                best, highest, second = m, cosine, highest
            else:
                second = max(second, cosine)
        is_clear = highest >= LEAST_COSINE and highest - second >= LEAST_LEAD
        summaries[i]["mode"] = FIRST_MODE + best if is_clear else CANNOT_TELL
