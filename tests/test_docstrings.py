"""The examples in the source's docstrings."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

from onwing.cli.main import main
from onwing.engine.predictions import Predictions
from support import ROOT, source_files

PUBLIC = [import_module(f"onwing.{name}") for name in ("engine", "replay", "planning", "state", "dashboard")]
MODULES = [
    import_module(".".join(["onwing", *path.with_suffix("").parts]).removesuffix(".__init__"))
    for path in source_files()
    if path.suffix == ".py" and ">>> " in (ROOT / path).read_text()
]
EXAMPLES = {
    test.name: (module, test)
    for module in MODULES
    for test in doctest.DocTestFinder().find(module)
    if test.examples
}


def run(test, names):
    """Returns the names that the example leaves."""
    test.globs, report = dict(names), []
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(
        test, out=report.append, clear_globs=False
    )
    assert not result.failed, "".join(report)
    return test.globs


@pytest.fixture(scope="module")
def introduced():
    """What a user has after the example in help(onwing.engine)."""
    return run(EXAMPLES["onwing.engine"][1], {})


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_gives_what_it_shows(name, introduced, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, test = EXAMPLES[name]
    owner = name.removeprefix(module.__name__).removeprefix(".").partition(".")[0]
    names = {owner: getattr(module, owner)} if owner else {}
    run(test, (introduced if "help(onwing.engine)" in test.docstring else {}) | names)


def public_objects():
    """What the packages export, and those of its methods that the manual names."""
    manual = (ROOT / "docs/library.md").read_text()
    for each in [Predictions, *(getattr(package, name) for package in PUBLIC for name in package.__all__)]:
        yield each
        for name, member in vars(each).items():
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            if is_method and re.search(rf"[`.]{name}[`(]", manual):
                yield getattr(each, name)


def test_every_public_class_and_function_has_an_example():
    names = {f"{each.__module__}.{each.__qualname__}" for each in public_objects()}
    assert {"onwing.engine.model.Model.fit", "onwing.engine.fleet.Fleet.update"} <= names
    assert sorted(names - EXAMPLES.keys()) == []


def test_published_schemas_have_descriptions_and_no_examples(capsys):
    assert main(["schema"]) == 0
    schemas = capsys.readouterr().out
    assert "The answer to one accepted reading." in schemas
    assert ">>>" not in schemas
    assert "help(onwing" not in schemas
