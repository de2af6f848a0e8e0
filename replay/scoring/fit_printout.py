"""What a fit found, as text."""

from ...engine import Model
from ...engine.parameters import Regimes, Signatures, parts_of
from ...engine.text_table import TextTable


def feature_table(model: Model) -> TextTable:
    training = model.training
    rows = [
        [name, *(f"{part:.3f}" for part in score.model_dump().values()), "yes" * (name in training.selected)]
        for name, score in training.features.items()
    ]
    return TextTable(
        "Features", ["feature", "robustness", "monotonicity", "prognosability", "hybrid", "used"], rows
    )


def _engines(model: Model) -> str:
    failed, lives = sum(life.failed for life in model.training.lives), len(model.training.lives)
    if model.method.causes:
        return f"Engines: {len({life.engine for life in model.training.lives})}"
    return f"Engines: {failed} that failed" + f", {lives - failed} censored" * (failed < lives)


def _conditions(model: Model) -> str:
    parts = []
    for part in parts_of(model.correction):
        kind = f"{len(part.centres)} regimes in" if isinstance(part, Regimes) else "regression on"
        parts.append(f"{kind} {', '.join(part.conditions)}")
    return f"Conditions: {'; '.join(parts) or 'no correction'}"


def _modes(found: Signatures) -> str:
    counts = (
        f"{name} ({len(engines)} engines)" for name, engines in zip(found.names, found.engines, strict=True)
    )
    return f"{'Fault modes' if found.labelled else 'Patterns of wear'}: {', '.join(counts)}"


def _validation(model: Model) -> str:
    if (found := model.validation) is None:
        return "Not validated: no engine could be held out, so the intervals rest on the prior."
    return (
        f"Cross-validated in {found.folds} folds of engines ({found.basis}): "
        f"RMSE {found.rmse:,.1f} cycles, against {found.baseline_rmse:,.1f} by {found.baseline}. "
        f"90% interval: coverage {found.coverage:.1%}, mean width {found.width:,.0f}."
    )


def fit_summary(model: Model) -> list[str]:
    modes = [_modes(model.signatures)] if model.signatures else []
    phases = [f"Phases: {', '.join(model.phases)}"] if model.phases else []
    described = _engines(model), *phases, _conditions(model), *modes, *model.method.describe()
    return [*described, _validation(model), *model.training.notes]
