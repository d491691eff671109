"""Imports run one way: between the packages, the folders of each, and the modules of a folder."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest
from support.places import ROOT

PACKAGES = {  # each may import those before it
    "pdcs": ROOT / "pdcs",
    "pdcs_formats": ROOT / "formats" / "pdcs_formats",
    "pdcs_cli": ROOT / "pdcs_cli",
}
SOURCES = {  # a stub stands for a compiled module, which imports nothing
    (package, *path.relative_to(folder).with_suffix("").parts): path.read_text()
    * (pattern == "*.py")
    for package, folder in PACKAGES.items()
    for pattern in ("*.py", "*.pyi")
    for path in folder.rglob(pattern)
}


def imports(sources):
    """Each pair of a module and one that it imports, inside functions and for types too."""
    for module, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            base = module[: -node.level] if getattr(node, "level", 0) else ()
            base += tuple(node.module.split(".")) if getattr(node, "module", None) else ()

            # The version is a constant, which pdcs/__init__.py has before it imports anything.
            for name in {alias.name for alias in node.names} - {"__version__"}:
                whole = (*base, *name.split("."))
                homes = [whole, (*whole, "__init__"), base, (*base, "__init__")]
                yield from [(module, home) for home in homes if home in sources][:1]


def circle(sources):
    """An import counts between the two folders or modules at which the paths part."""
    graph = defaultdict(set)
    for module, imported in imports(sources):
        if module != imported:
            depth = next(at for at, name in enumerate(module) if name != imported[at]) + 1
            graph[".".join(module[:depth])].add(".".join(imported[:depth]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_there_is_no_circle():
    assert circle(SOURCES) is None


@pytest.mark.parametrize(
    "line",
    ["import pdcs.solver", "from ..driver import run", "def f():\n  from pdcs import Solver"],
)
def test_a_circle_is_seen(line):
    assert circle(SOURCES | {("pdcs", "problem", "new"): line})


def test_packages_import_only_those_before_them():
    order = list(PACKAGES)
    assert [
        pair for pair in imports(SOURCES) if order.index(pair[0][0]) < order.index(pair[1][0])
    ] == []


def test_formats_use_only_the_public_names_and_the_internal_list():
    taken = {
        imported
        for module, imported in imports(SOURCES)
        if module[0] == "pdcs_formats" and imported[0] == "pdcs"
    }
    assert taken == {("pdcs", "__init__"), ("pdcs", "internal")}
