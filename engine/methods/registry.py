"""The list of methods."""

from typing import Any

from ..errors import InputError
from . import calibrated, logistic
from .interface import Method

METHODS: list[Method[Any]] = [
    calibrated.METHOD,
    logistic.METHOD,
]
"""The default comes first."""


def method_named(name: object) -> Method[Any]:
    for method in METHODS:
        if method.name == name:
            return method
    raise InputError(f'there is no method "{name}"; choose {" or ".join(each.name for each in METHODS)}')
