"""The log on standard error, in which no control character of a user's text stays as it is."""

import logging
import warnings


class _Printable(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        from ..engine.escapes import printable

        return printable(super().formatMessage(record))


def _warning_line(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, line: str | None = None
) -> str:
    from ..engine.escapes import printable

    return printable(f"{filename}:{lineno}: {category.__name__}: {message}") + "\n"


def start_logging() -> logging.Logger:
    """Other packages' logs and warnings are escaped too."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable("onwing: %(message)s"))
    log = logging.getLogger("onwing")
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    if logging.lastResort:
        logging.lastResort.setFormatter(_Printable())
    warnings.formatwarning = _warning_line
    return log
