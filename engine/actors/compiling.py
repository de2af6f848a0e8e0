"""The first start on a machine, at which the kernels are compiled."""

import gc
import json
import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core import event

from ..blueprint import Blueprint
from ..children import child_environment
from ..settings import Settings

log = logging.getLogger(__name__)

_SECOND_COMPILER = "onwing.engine.actors.precompile"


def _has_a_spare_core() -> bool:
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1) > 1


def _start_second_compiler(blueprint: Blueprint, stack: ExitStack) -> None:
    """It takes the kernels from the last, and this process from the first. They meet in the cache."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", _SECOND_COMPILER],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=child_environment(),
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    settings = blueprint.settings.model_dump(
        mode="json", include=set(Settings.model_fields), exclude_unset=True
    )
    assert process.stdin
    with process.stdin:
        process.stdin.write(
            json.dumps([blueprint.model.model_dump(mode="json", exclude_unset=True), settings]).encode()
        )


class _FirstCompile(event.Listener):
    def __init__(self, blueprint: Blueprint | None, stack: ExitStack) -> None:
        self._blueprint, self._stack, self._has_come = blueprint, stack, False

    def on_start(self, event: Any) -> None:
        if self._has_come:
            return
        self._has_come = True
        log.warning("compiling the numerical code, which takes some seconds and is then cached")
        # The compiler makes millions of objects, and the collector would keep going through them.
        if gc.isenabled():
            gc.disable()
            self._stack.callback(gc.enable)
        if self._blueprint and _has_a_spare_core():
            with suppress(OSError):
                _start_second_compiler(self._blueprint, self._stack)

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def compiling_announced_and_shared(blueprint: Blueprint, may_share: bool) -> Iterator[None]:
    """numba raises this event only for code that it did not find in its cache."""
    with (
        ExitStack() as stack,
        event.install_listener("numba:compile", _FirstCompile(blueprint if may_share else None, stack)),
    ):
        yield
