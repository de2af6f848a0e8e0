"""The list of methods."""

from typing import Any

from ..errors import InputError
from . import calibrated, logistic, trend
from .interface import Method

METHODS: list[Method[Any]] = [
    calibrated.METHOD,
    logistic.METHOD,
    trend.METHOD,
]
"""The default is the first that suits what is asked."""


def method_named(name: object) -> Method[Any]:
    for method in METHODS:
        if method.name == name:
            return method
    raise InputError(f'there is no method "{name}"; choose {" or ".join(each.name for each in METHODS)}')


def method_for(name: str | None, has_causes: bool) -> Method[Any]:
    suitable = [method for method in METHODS if method.takes_causes == has_causes]
    method = suitable[0] if name is None else method_named(name)
    if has_causes and not method.takes_causes:
        raise InputError(f"the method {name} takes no --limit or --until; leave out --method")
    return method
