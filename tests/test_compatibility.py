"""A program that was written against an earlier release keeps working.

Each interface.json in stored/ is what the functions below gave under its release. Never write one
again. CHANGELOG.md lists the deliberate breaks.
"""

import csv
import inspect
import json
from dataclasses import fields
from pathlib import Path
from pkgutil import resolve_name

import click
import h5py
import numpy as np
import pytest
from support.places import RELEASES, SAMPLES

import pdcs
import pdcs_formats
from pdcs_cli import main

CALLABLES = [
    "pdcs.solve",
    "pdcs.Solver",
    "pdcs.Solver.update",
    "pdcs.Solver.solve",
    "pdcs.rpdhg_solve",
    "pdcs.Problem",
    "pdcs.Cone",
    "pdcs.Progress",
    "pdcs.Result",
    "pdcs.Settings",
    "pdcs.Settings.create",
    "pdcs.Settings.as_dict",
    "pdcs.cvxpy.PDCS",
    "pdcs_formats.read",
    "pdcs_formats.write",
    "pdcs_formats.Model.to_problem",
]
ERRORS = ["ProblemError", "OptionError", "CheckpointError", "DeviceUnavailableError"]
DIET = SAMPLES / "diet.mps"


def signatures():
    def described(parameter):
        return [parameter.name, parameter.kind.name, repr(parameter.default)]

    return {
        name: [
            described(each) for each in inspect.signature(resolve_name(name)).parameters.values()
        ]
        for name in CALLABLES
    }


def python_names():
    """As all below, nested dictionaries and lists, to which a release may only add."""
    problem = pdcs_formats.read(DIET).to_problem()
    result, stall = pdcs.solve(problem), pdcs.solve(problem, max_iter=1, fallback="none").stall
    return {
        "pdcs": pdcs.__all__,
        "pdcs_formats": pdcs_formats.__all__,
        "Result": [name for name in dir(result) if name[0] != "_"],
        "Stall": [each.name for each in fields(stall)],
        "a holder": [each.name for each in fields(stall.holders[0])],
        "Status": {each.name: {"text": each.value, "code": each.exit_code} for each in pdcs.Status},
        "of a Status": [name for name in vars(pdcs.Status) if name.startswith("is_")],
        "errors": {
            name: [each.__name__ for each in getattr(pdcs, name).__mro__] for name in ERRORS
        },
        "paper": pdcs.Settings.create(preset="paper").as_dict(),
    }


def flags(command=None):
    command = command or next(
        each for each in vars(main).values() if "solve" in getattr(each, "commands", ())
    )
    context, found = click.Context(command), {}
    for option in command.get_params(context):
        if isinstance(option, click.Option):
            kind = {
                "is a switch": option.is_flag,
                "choices": [*getattr(option.type, "choices", [])],
            }
            found |= dict.fromkeys(option.opts + option.secondary_opts, kind)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found[name] = flags(command.get_command(context, name))
    return found


def output_keys(cli):
    def columns(path):
        return next(csv.reader(Path(path).read_text().splitlines()))

    def solution(path, suffix="json"):
        cli("solve", path, "-o", f"s.{suffix}")
        return f"s.{suffix}"

    stalled = cli("solve", DIET, "--json", "--max-iter", 1, "--fallback", "none").json
    printed = cli("solve", DIET, "--json").json
    cli("batch", DIET, "--output-dir", "out", "--reference", SAMPLES / "reference.tsv")
    keys = {
        "solve": list(printed),
        "settings": list(printed["settings"]),
        "stall": list(stalled["stall"]),
        "a holder": list(stalled["stall"]["holders"][0]),
        "info": list(cli("info", DIET, "--json").json),
        "iteration log": columns("diet.iterations.csv"),
        "batch": columns("out/results.csv"),
        "csv": columns(solution(DIET, "csv")),
    }
    with h5py.File(solution(DIET, "h5")) as file:
        keys["h5"] = list(file)
    for name in ("diet.mps", "ellipse.mps", "max_cut.dat-s", "overbooked.mps", "arbitrage.mps"):
        keys[name] = list(json.loads(Path(solution(SAMPLES / name)).read_text()))
        keys[f"check {name}"] = list(cli("check", SAMPLES / name, "s.json", "--json").json)
    return keys


@pytest.fixture(scope="module", params=RELEASES)
def released(request):
    return json.loads((RELEASES[request.param] / "interface.json").read_text())


def lost(old, new, path=()):
    if isinstance(old, dict):
        return [each for key in old for each in lost(old[key], new.get(key, {}), (*path, key))]
    if isinstance(old, list):
        return [(*path, each) for each in old if each not in new]
    return [] if old == new else [path]


# Each is a break that CHANGELOG.md announces: the argument, its old default and its new one.
CHANGED_DEFAULTS = {("fallback", "'none'"): "'auto'"}


def test_signatures(released):
    present = signatures()
    for name, old in released["signatures"].items():
        old = [[key, kind, CHANGED_DEFAULTS.get((key, value), value)] for key, kind, value in old]
        assert_compatible(old, present[name])


def assert_compatible(old, new):
    """Arguments keep their names, places and defaults, and a new one has a default."""
    old_places, new_places = (
        [each for each in parameters if each[1].startswith("POSITIONAL")]
        for parameters in (old, new)
    )
    assert new_places[: len(old_places)] == old_places
    assert lost(old, new) == []

    added = [each for each in new if each not in old and not each[1].startswith("VAR")]
    assert [each for each in added if each[2] == repr(inspect.Parameter.empty)] == []


def test_python_names(released):
    assert lost(released["python names"], python_names()) == []
    assert all(hasattr(pdcs, name) for name in released["python names"]["pdcs"])


def test_flags(released):
    assert lost(released["flags"], flags()) == []


def test_output_keys(released, cli):
    assert lost(released["output keys"], output_keys(cli)) == []


def test_the_names_of_files_and_models(tmp_path):
    model = pdcs_formats.read(SAMPLES / "furniture.mps", mps_form="auto", sense="min")
    assert model.A.shape == (len(model.row_names), len(model.column_names))
    assert (model.maximize, model.Q, model.constant) == (False, None, -10)
    assert (
        len(model.c) == len(model.integer) == len(model.columns.lower) == len(model.columns.upper)
    )
    assert len(model.rows.lower) == len(model.rows.upper) == model.to_problem().shape[0]
    assert isinstance(model.notices, list)
    assert pdcs_formats.write(model, tmp_path / "m.h5") == []

    (path := tmp_path / "bad.mps").write_text("NAME\nROWS\n X r\nENDATA\n")
    with pytest.raises(pdcs_formats.FormatError) as raised:
        pdcs_formats.read(path)
    assert (str(raised.value.file), raised.value.line) == (str(path), 3) and raised.value.cause


@pytest.mark.parametrize(
    ("cone", "inside", "outside"),
    [
        (pdcs.Cone("zero", 1), [0], [1]),
        (pdcs.Cone("nonnegative", 1), [1], [-1]),
        (pdcs.Cone("second_order", 3), [5.1, 3, 4], [4.9, 3, 4]),
        (pdcs.Cone("rotated", 3), [1, 2, 1.9], [1, 2, 2.1]),
        (pdcs.Cone("exponential", 3), [2, 2, 5.5], [2, 2, 5.3]),
        (pdcs.Cone("dual_exponential", 3), [-1, -2, 2.8], [-1, -2, 2.6]),
        (pdcs.Cone("power", 3, weights=[1, 3]), [16, 1, 1.9], [16, 1, 2.1]),
        (pdcs.Cone("dual_power", 3, weights=[1, 3]), [4, 0.75, 1.9], [4, 0.75, 2.1]),
        (pdcs.Cone("semidefinite", 3), [1, 2.7, 4], [1, 2.9, 4]),
    ],
    ids=lambda each: getattr(each, "kind", ""),
)
def test_the_cones_mean_what_they_did(cone, inside, outside):
    def distance(point):
        problem = pdcs.Problem(c=-np.array(point), Q=np.eye(len(point)), variable_cones=[cone])
        return abs(pdcs.solve(problem, tol=1e-8).x - point).max()

    assert distance(inside) < 1e-4 and distance(outside) > 1e-2
