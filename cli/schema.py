"""onwing schema"""

from typing import Annotated, Literal

import typer

Name = Literal["reading", "event", "prediction", "alert", "reject", "settings"]


def schema(
    name: Annotated[
        Name | None, typer.Argument(help="One schema. Without it, all are printed by name.")
    ] = None,
) -> None:
    """Print the JSON Schemas of the messages and the settings."""
    import json

    from ..connectors.config import Config
    from ..engine.messages import Alert, Event, Prediction, Reading, Reject

    kinds = {
        "reading": Reading,
        "event": Event,
        "prediction": Prediction,
        "alert": Alert,
        "reject": Reject,
        "settings": Config,
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {key: dialect | kind.model_json_schema() for key, kind in kinds.items()}
    print(json.dumps(schemas[name] if name else schemas, indent=2))
