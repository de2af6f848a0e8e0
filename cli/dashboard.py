"""onwing dashboard"""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import ConfigFile, FleetFile, Spares

_SHORTEST_TOKEN = 16


def _flag(name: str, metavar: str, text: str, **options: Any) -> Any:
    variable = f"ONWING_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", metavar=metavar, envvar=variable, help=text, **options)


def _token(file: Path | None) -> str | None:
    from ..engine import InputError

    text = file.read_text(errors="replace") if file else os.environ.get("ONWING_TOKEN") or None
    if text is None:
        return None
    token = text.strip()
    if not (_SHORTEST_TOKEN <= len(token) <= 1024 and token.isascii() and token.isprintable()):
        raise InputError(
            f"{file or 'ONWING_TOKEN'}: a token is one line of {_SHORTEST_TOKEN} to 1024 ASCII characters; "
            "make one with `openssl rand -hex 16`"
        )
    return token


def dashboard(
    source: Annotated[
        str,
        _flag(
            "source",
            "SOURCE",
            "A fleet file, or predictions: -, a JSON Lines file, or kafka://HOST:PORT/TOPIC.",
        ),
    ] = "-",
    alerts: Annotated[
        str | None,
        _flag(
            "alerts",
            "SOURCE",
            "The worker's alerts, which tell of retired engines. A fleet file needs none. "
            "Default: none, or TOPIC-alerts.",
        ),
    ] = None,
    listen: Annotated[
        str, _flag("listen", "HOST:PORT", "Any address but loopback needs a token.")
    ] = "127.0.0.1:8050",
    token_file: Annotated[
        Path | None, _flag("token-file", "FILE", "Ask for the token in this file. Or set ONWING_TOKEN.")
    ] = None,
    stale_hours: Annotated[
        float, _flag("stale-hours", "N", "An engine with no newer prediction is stale.", min=0)
    ] = 72,
    max_engines: Annotated[
        int, _flag("max-engines", "N", "Beyond this, the longest silent engines are dropped.", min=1)
    ] = 20_000,
    fleet: FleetFile = None,
    spares: Spares = None,
    config: ConfigFile = None,
) -> None:
    """Show a fleet file or published predictions in a browser, as they change."""
    from ..dashboard.plans import FleetFacts
    from ..dashboard.service import serve
    from ..replay import read_fleet
    from .config import load_config

    facts = FleetFacts(read_fleet(fleet) if fleet else {}, spares)
    serve(
        source, alerts, listen, _token(token_file), stale_hours, max_engines, load_config(config).kafka, facts
    )
