"""A program that compiles a model's kernels into the cache, the last first. `compiling.py` runs it."""

import gc
import json
import sys

from ..kernels.jit import ready_to_play
from ..kernels.tape import recording
from ..model import Model
from ..settings import Settings
from .pool import ActorPool

if __name__ == "__main__":
    gc.disable()
    model, settings = json.load(sys.stdin)
    pool = ActorPool(Model.model_validate(model), Settings.model_validate(settings))
    with recording() as tape:
        pool.answer_nothing()
    ready_to_play(tape[::-1])
