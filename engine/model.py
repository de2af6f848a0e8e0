"""The model, and its file."""

import hashlib
import importlib
import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError, field_validator
from threadpoolctl import threadpool_limits

from .errors import InputError, first_problem
from .flights import Flights, engine_names
from .messages import Event, Reading
from .methods.interface import Progress, Request
from .methods.registry import method_for, method_named
from .outputs import replacing
from .parameters import Fitted
from .settings import Settings
from .tables.arguments import DataFrame, as_flights
from .training.phases import fit_by_phase

FORMAT = "onwing-model"
VERSION = 3
_REMEDY = "make one with `onwing fit`"


def _content_hash(content: Mapping[str, Any]) -> str:
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()[:8]


class Model(Fitted):
    """All that a fleet needs to predict. Make one with `fit` or `load`.

    Example, with `model` from help(onwing.engine):

    >>> model.method.name, model.sensors.names
    ('trend', ['egt_margin'])
    >>> model.validation.rmse < 30  # In cycles, on engines that were held out of the fit.
    True
    """

    _version: int = VERSION
    """Of the file that it came from. Each later version has only added fields."""

    @field_validator("method", mode="before")
    @classmethod
    def _as_its_own_parameters(cls, given: Any) -> Any:
        return (
            method_named(given.get("name")).parameters.model_validate(given)
            if isinstance(given, dict)
            else given
        )

    def _content(self) -> dict[str, Any]:
        """Only the fields that the file held, or that the fit wrote.

        A field that a later release adds takes its default in an older model, and so is no part of its id.
        """
        return self.model_dump(mode="json", exclude_unset=True)

    @cached_property
    def id(self) -> str:
        """The hash of the model's content. Predictions and snapshots carry it."""
        return _content_hash(self._content())

    def __repr__(self) -> str:
        names = self.sensors.names
        sensors = ", ".join(names) if len(names) < 4 else f"{len(names)} sensors"
        engines = len({life.engine for life in self.training.lives})
        return f"<Model {self.id}: {self.method.name}, on {sensors}, from {engines:,} engines>"

    __str__ = __repr__

    @classmethod
    def fit(
        cls,
        data: Flights | DataFrame | Iterable[Reading | Event | Mapping[str, Any]],
        *,
        method: str | None = None,
        features: Sequence[str] | None = None,
        conditions: Sequence[str] | None = None,
        censored: Collection[str | int] = (),
        modes: Mapping[Any, str] | None = None,
        limits: Mapping[str, float] | None = None,
        until: Sequence[str] | None = None,
        settings: Settings | None = None,
        progress: Progress | None = None,
    ) -> "Model":
        """Fit a model to engines that ran to failure, apart from those named as `censored`.

        `modes` names the fault of some of the engines. Without it, patterns of wear are found.

        For engines that never fail, give `limits`, such as {"egt_margin": 0}, or the actions
        `until` which an engine stays on wing, or both.

        Example, with `flights` from help(onwing.engine):

        >>> Model.fit(flights, limits={"egt_margin": 0})
        <Model ...: trend, on egt_margin, from 5 engines>
        """
        chosen = method_for(method, bool(limits or until))
        flights = as_flights(data, "Model.fit", [*(features or ()), *(limits or ())])
        faults = {} if modes is None else dict(modes)
        request = Request(
            features,
            conditions,
            engine_names(censored),
            dict(zip(engine_names(faults), map(str, faults.values()), strict=True)),
            (settings or Settings()).fit,
            limits or {},
            [until] if isinstance(until, str) else until or (),
        )
        # It has a BLAS of its own, which has to be loaded to be limited.
        importlib.import_module("scipy.linalg")
        # With more threads, BLAS may add in another order, and the same data would give another model.
        with threadpool_limits(1):
            content = fit_by_phase(chosen, flights, request, progress or (lambda step, done: None))
        return cls.model_validate(content)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a file that `save` or `onwing fit` wrote. A missing or damaged one raises InputError.

        Example, with `model` from help(onwing.engine):

        >>> model.save("model.json")
        >>> Model.load("model.json").id == model.id
        True
        """
        try:
            return model_from(Path(path).read_bytes(), path, cls)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; check the path, or {_REMEDY}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON. A reader sees the old file or the new one, never a part.

        Example, with `model` from help(onwing.engine):

        >>> model.save("model.json")  # For `onwing run --model model.json`.
        """
        with replacing(Path(path), even_read_only=True) as draft:
            draft.write_text(text_of(self))


def text_of(model: Model) -> str:
    """As its file has it."""
    content = {"format": FORMAT, "version": model._version, "id": model.id, **model._content()}
    return "{\n" + ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in content.items()) + "\n}\n"


def model_from(text: str | bytes, path: object, kind: type[Model] = Model) -> Model:
    """`path` is where the text came from, for the errors."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not a model file, or a damaged one; {_REMEDY}") from None
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise InputError(f"{path}: not a model file; {_REMEDY}")
    if (version := content.pop("version", None)) not in range(1, VERSION + 1):
        raise InputError(f"{path}: model format {version} is newer than this onwing reads; upgrade onwing")
    stated_id = content.pop("id", None)
    try:
        model = kind.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path}: damaged model ({first_problem(error)}); {_REMEDY}") from None
    model._version = version
    if model.id != stated_id:
        raise InputError(f"{path}: the model's content does not match its id; restore it, or {_REMEDY}")
    return model
