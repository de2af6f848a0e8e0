"""Step 6: which inputs move the total."""

from collections.abc import Callable, Sequence

import numpy as np
from pydantic import BaseModel

from ...engine.arrays import Floats


class Shares(BaseModel):
    """Of the response's variance. The last two are None where there are too few samples to part them."""

    total: float
    uncorrelated: float | None
    correlated: float | None


class LocalSensitivity(BaseModel):
    derivative: float
    """Of the total CV, by this input's CV."""
    share: float
    """The derivative times the input's CV, as a part of the sum of these."""


def _varies(x: Floats) -> bool:
    return bool(np.ptp(x) > 1e-10 * np.abs(x).max())


def regression_shares(inputs: Floats, response: Floats) -> list[Shares]:
    """Xu and Gertner (2008). An input's uncorrelated share is that of its residual on all the others."""
    varying = [j for j in range(inputs.shape[1]) if _varies(inputs[:, j])] if _varies(response) else []
    standard = np.zeros(inputs.shape)
    standard[:, varying] = (inputs[:, varying] - inputs[:, varying].mean(axis=0)) / inputs[:, varying].std(
        axis=0
    )
    shares = [Shares(total=0, uncorrelated=0, correlated=0)] * inputs.shape[1]
    for j in varying:
        total, own = np.corrcoef(standard[:, j], response)[0, 1] ** 2, None
        if len(response) > len(varying):
            others = np.delete(standard, j, axis=1)
            residual = standard[:, j] - others @ np.linalg.lstsq(others, standard[:, j], rcond=None)[0]
            own = np.corrcoef(residual, response)[0, 1] ** 2 if residual.std() > 1e-7 else 0.0
        shares[j] = Shares(total=total, uncorrelated=own, correlated=None if own is None else total - own)
    return shares


def local_sensitivities(
    cvs: Floats, total: Callable[[Floats], float], names: Sequence[str]
) -> dict[str, LocalSensitivity]:
    """Grenyer 2020's partial derivatives, by central differences of Eq. 8 itself."""
    step = 1e-6 * (total(cvs) or 1.0)
    known = np.flatnonzero(~np.isnan(cvs))
    derivatives = np.array(
        [(total(cvs + nudge) - total(cvs - nudge)) / (2 * step) for nudge in step * np.eye(len(cvs))[known]]
    )
    parts = derivatives * cvs[known]
    return {
        names[j]: LocalSensitivity(derivative=derivative, share=part / (parts.sum() or 1.0))
        for j, derivative, part in zip(known.tolist(), derivatives, parts, strict=True)
    }
