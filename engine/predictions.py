"""A fleet's answer to a batch."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import Any, overload

import msgspec
from pydantic import ValidationError

from .actors.outcome import Outcome
from .actors.pool import ActorPool
from .answer_table import TEXT_COLUMNS, columns_of
from .arrays import Bytes, Floats, Ints, Rows
from .columns import RAISED
from .errors import InputError, OnwingError, RejectedError
from .messages import Alert, Prediction


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError:
        raise InputError(f"{name} is not installed; install it, or use the answer's arrays") from None


def prediction_of(line: bytes) -> Prediction:
    """Read a line that the encoder wrote. It is invalid only where a NaN or an infinity became null."""
    try:
        return Prediction.model_validate_json(line)
    except ValidationError as error:
        fields, place = msgspec.json.decode(line), ".".join(map(str, error.errors()[0]["loc"]))
        raise OnwingError(
            f"engine {fields['engine']!r}, cycle {fields['cycle']}: the reading was taken, but a numerical "
            f"fault left its prediction with no finite {place}; check this engine's readings and the model"
        ) from None


class Predictions(Sequence[Prediction]):
    """The predictions for a batch's accepted readings, in order.

    Indexing builds `Prediction` objects. The array properties and `json_lines` are far quicker.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> answer = Fleet(model).update_many(flights)
    >>> len(answer), answer[-1].engine, answer[-1].cycle
    (1000, '5', 200)
    >>> answer.rul_quantiles.shape
    (1000, 7)
    """

    def __init__(self, outcome: Outcome, pool: ActorPool) -> None:
        self._outcome, self._blueprint, self._encode = outcome, pool.blueprint, pool.json_lines

    @property
    def rejected(self) -> Mapping[int, RejectedError]:
        """The messages that were refused, by their places in the batch."""
        return self._outcome.rejected

    @property
    def alerts(self) -> Sequence[Alert]:
        """The changes of alert level that the batch brought, in order."""
        return self._outcome.alerts

    @property
    def counts(self) -> dict[str, int]:
        """How many of the messages were new, late, repeated, corrected, withdrawn and rejected."""
        return self._outcome.message_counts()

    @property
    def positions(self) -> Ints:
        """Each prediction's reading, by its place in the batch."""
        return self._outcome.positions

    @property
    def engines(self) -> Sequence[str]:
        return self._outcome.engines

    @property
    def cycles(self) -> Ints:
        return self._outcome.stamps["cycle"]

    @property
    def health(self) -> Floats:
        return self._outcome.results.summary["health"]

    @property
    def rul_mean(self) -> Floats:
        return self._outcome.results.summary["rul_mean"]

    @property
    def rul_quantiles(self) -> Floats:
        """One row a prediction: p05, p10, p25, p50, p75, p90 and p95."""
        return self._outcome.results.quantiles

    @property
    def risk(self) -> Floats:
        """One row a prediction, and one column a horizon, the nearest first."""
        return self._outcome.results.risks[:, :-RAISED]

    @property
    def causes(self) -> Rows:
        """One row a prediction, and one column a cause, with the fields mean, p05, p50, p95, first, level and rate."""
        return self._outcome.results.causes

    @property
    def sensor_states(self) -> Bytes:
        """One row a prediction, and one column a sensor and then a condition, as `health.faults` numbers them."""
        return self._outcome.results.sensor_states

    def json_lines(self) -> bytes:
        """Return the predictions as `onwing run` publishes them, one JSON object a line.

        Example, with `model` and `flights` from help(onwing.engine):

        >>> import json
        >>> lines = Fleet(model).update_many(flights).json_lines().splitlines()
        >>> json.loads(lines[-1])["cycle"]
        200
        """
        return self._encode(self._outcome)

    def to_pandas(self) -> Any:
        """Return a table with a row for each prediction: engine, cycle, health, rul_mean, rul_p05 and so on.

        Example, with `model` and `flights` from help(onwing.engine):

        >>> table = Fleet(model).update_many(flights).to_pandas()
        >>> latest = table.groupby("engine").tail(1)
        >>> latest.sort_values("rul_p50")["engine"].tolist()
        ['5', '4', '3', '2', '1']
        """
        return _library("pandas").DataFrame(columns_of(self._outcome, self._blueprint))

    def to_polars(self) -> Any:
        """Return the table of `to_pandas` as a polars DataFrame.

        Example, with `model` and `flights` from help(onwing.engine):

        >>> Fleet(model).update_many(flights).to_polars().columns[:4]
        ['engine', 'cycle', 'health', 'rul_mean']
        """
        polars = _library("polars")
        kinds = dict.fromkeys(TEXT_COLUMNS, polars.String)
        return polars.DataFrame(columns_of(self._outcome, self._blueprint), schema_overrides=kinds)

    def to_arrow(self) -> Any:
        """Return the table of `to_pandas` as an Arrow table.

        Example, with `model` and `flights` from help(onwing.engine):

        >>> Fleet(model).update_many(flights).to_arrow().num_rows
        1000
        """
        arrow = _library("pyarrow")
        columns = columns_of(self._outcome, self._blueprint)
        return arrow.table(columns | {name: arrow.array(columns[name], "string") for name in TEXT_COLUMNS})

    def __repr__(self) -> str:
        return (
            f"<Predictions: {len(self):,} for {len(set(self.engines)):,} engines, "
            f"{len(self.alerts):,} alerts, {len(self.rejected):,} rejected>"
        )

    @cached_property
    def _lines(self) -> list[bytes]:
        return self.json_lines().splitlines()

    def __len__(self) -> int:
        return len(self._outcome.stamps)

    @overload
    def __getitem__(self, index: int) -> Prediction: ...
    @overload
    def __getitem__(self, index: slice) -> list[Prediction]: ...
    def __getitem__(self, index: int | slice) -> Prediction | list[Prediction]:
        if isinstance(index, slice):
            return [prediction_of(line) for line in self._lines[index]]
        return prediction_of(self._lines[index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)
