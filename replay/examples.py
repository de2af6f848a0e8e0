"""The manual's example files, which are installed with the package."""

from importlib.resources import files
from pathlib import Path

from ..engine.outputs import replacing


def example_files() -> dict[str, bytes]:
    found = (each for each in files("onwing.examples").iterdir() if not each.name.startswith(("_", ".")))
    return {each.name: each.read_bytes() for each in found if each.name.endswith((".csv", ".py", ".toml"))}


def write_examples(folder: Path) -> list[Path]:
    """Their paths. A file that is there already may have been edited, and stays."""
    folder.mkdir(parents=True, exist_ok=True)
    examples = {folder / name: content for name, content in sorted(example_files().items())}
    for path, content in examples.items():
        if not path.exists():
            with replacing(path) as draft:
                draft.write_bytes(content)
    return list(examples)
