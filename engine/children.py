"""Starting another Python that finds the packages that this one does."""

import os
import sys


def child_environment() -> dict[str, str]:
    """Run the child with -P, so that it imports nothing from the working folder."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
