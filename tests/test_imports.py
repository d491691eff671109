"""Imports run one way: between the packages, the folders of each, and the modules of a folder."""

import ast
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter

import pytest
from support.places import ROOT

PACKAGES = {  # each may import those before it
    "pdcs": ROOT / "pdcs",
    "pdcs_formats": ROOT / "formats" / "pdcs_formats",
    "pdcs_cli": ROOT / "pdcs_cli",
}
OF_NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}  # public, despite their names
SOURCES = {  # a stub stands for a compiled module, which imports nothing
    (package, *path.relative_to(folder).with_suffix("").parts): path.read_text()
    * (pattern == "*.py")
    for package, folder in PACKAGES.items()
    for pattern in ("*.py", "*.pyi")
    for path in folder.rglob(pattern)
}


@cache
def nodes_of(text):
    return list(ast.walk(ast.parse(text)))


def imports(sources):
    """Each pair of a module and one that it imports, inside functions and for types too."""
    for module, text in sources.items():
        for node in nodes_of(text):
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


def test_the_command_line_enters_through_the_solver():
    assert [
        (module, imported)
        for module, imported in imports(SOURCES)
        if module[0] == "pdcs_cli" and imported[:2] == ("pdcs", "driver")
    ] == []


def reached_by_methods(sources):
    """The modules that PDHG and the fallback import, directly or through others."""
    graph = defaultdict(set)
    for module, imported in imports(sources):
        graph[module].add(imported)

    reached = set()
    found = {module for module in sources if module[:2] in {("pdcs", "pdhg"), ("pdcs", "fallback")}}
    while found:
        reached |= found
        found = set().union(*(graph[module] for module in found)) - reached
    return reached


def is_for_the_driver(module):
    return module[1] == "presolve" or module[1:] == ("optimality", "judge")


def test_a_method_imports_neither_presolve_nor_the_judge():
    assert list(filter(is_for_the_driver, reached_by_methods(SOURCES))) == []


@pytest.mark.parametrize("line", ["import pdcs.presolve.rows", "import pdcs.optimality.outcome"])
def test_a_method_that_reaches_them_is_seen(line):
    reached = reached_by_methods(SOURCES | {("pdcs", "pdhg", "new"): line})
    assert any(map(is_for_the_driver, reached))


def foreign_private_names(sources):
    """Each module with a private name that it uses, and that only another package defines."""
    defined, used = defaultdict(set), set()
    for module, text in sources.items():
        for node in nodes_of(text):
            match node:
                case (
                    ast.FunctionDef(name=name)
                    | ast.ClassDef(name=name)
                    | ast.Name(id=name, ctx=ast.Store())
                    | ast.Attribute(value=ast.Name(id="self"), attr=name)
                ):
                    defined[name].add(module[0])
                case ast.Attribute(attr=name) | ast.alias(name=name):
                    used.add((module, name))

    return sorted(
        (module, name)
        for module, name in used
        if name.startswith("_") and not name.endswith("__") and name not in OF_NAMED_TUPLES
        if defined[name] and module[0] not in defined[name]
    )


def test_no_private_member_is_used_from_another_package():
    assert foreign_private_names(SOURCES) == []


@pytest.mark.parametrize("line", ["problem._form", "from pdcs.problem.statement import _Places"])
def test_a_private_member_is_seen(line):
    assert foreign_private_names(SOURCES | {("pdcs_cli", "new"): line})
