"""The directions in which the source may import."""

import ast
from graphlib import TopologicalSorter

from onwing.engine.methods.registry import METHODS
from support import ROOT, source_files

MAY_IMPORT = {
    "engine": set(),
    "state": {"engine"},
    "connectors": {"engine", "state"},
    "replay": {"engine", "state"},
    "planning": {"engine", "state"},
    "studies": {"engine", "replay"},
    "dashboard": {"engine", "state", "connectors", "replay", "planning", "studies"},
    "examples": {"engine", "dashboard"},
    "cli": {"engine", "state", "connectors", "replay", "planning", "studies", "dashboard"},
}
SOURCES = {
    path.with_suffix("").parts: ast.parse((ROOT / path).read_text())
    for path in source_files()
    if path.suffix == ".py"
}
METHOD_NAMES = {method.name for method in METHODS}


def imported_by(module):
    """The project's modules that one imports, wherever in it and however it is written."""
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.ImportFrom | ast.Import):
            level, stem = getattr(node, "level", 0), getattr(node, "module", None)
            package = ("onwing", *module)[:-level] if level else ()
            for name in node.names:
                top, *path = (*package, *(stem.split(".") if stem else ()), *name.name.split("."))
                if top == "onwing":
                    candidates = (*path,), (*path, "__init__"), (*path[:-1],), (*path[:-1], "__init__")
                    yield next(each for each in candidates if each in SOURCES)


IMPORTS = {module: set(imported_by(module)) for module in SOURCES}


def method_of(module):
    return module[2] if module[:2] == ("engine", "methods") and len(module) > 3 else None


def test_folders_import_only_what_the_design_allows():
    for module, imported in IMPORTS.items():
        assert {each[0] for each in imported} <= MAY_IMPORT[module[0]] | {module[0]}, module


def test_no_modules_import_each_other_in_a_circle():
    TopologicalSorter(IMPORTS).prepare()


def test_no_folders_of_the_engine_import_each_other_in_a_circle():
    def part(module):
        return module[:3] if module[1] == "methods" else module[:2]

    graph = {}
    for module in (module for module in IMPORTS if module[0] == "engine"):
        graph.setdefault(part(module), set()).update({*map(part, IMPORTS[module])} - {part(module)})
    TopologicalSorter(graph).prepare()


def test_only_the_registry_imports_a_method_or_knows_its_name():
    assert {method_of(module) for module in SOURCES} == METHOD_NAMES | {None}
    for module, imported in IMPORTS.items():
        if module != ("engine", "methods", "registry"):
            assert {*map(method_of, imported)} <= {None, method_of(module)}, module
        compared = {
            constant.value
            for node in ast.walk(SOURCES[module])
            if isinstance(node, ast.Compare | ast.MatchValue)
            for constant in ast.walk(node)
            if isinstance(constant, ast.Constant)
        }
        assert compared.isdisjoint(METHOD_NAMES), module


def test_engine_knows_no_data_set_or_channel():
    for path in (ROOT / "engine").rglob("*.py"):
        for name in ("FD00", "DS0", "MAPSS", "setting1", "Mach", "T24", "HPT_"):
            assert name not in path.read_text(), path
