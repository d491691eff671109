import math

import pytest
from support.places import ROOT, SAMPLES
from support.problems import LINEAR, infeasible, unbounded, with_solution

import pdcs
from pdcs import Cone
from pdcs.settings.options import DEFAULTS, OPTIONS, PRESETS

PROBLEM = pdcs.Problem(
    **with_solution(
        0, [Cone("zero", 20), Cone("nonnegative", 40), Cone("second_order", 5, 3)], boxed=60
    )[0]
)
GAP, KKT = {"use_duality_gap_restart": True}, {"use_kkt_restart": True}
CHANGES = {  # an option's other value, and the options beside it
    "tol": (1e-3, {"check_freq": 5}),
    "abs_tol": (1e-1, {}),
    "rel_tol": (1e-3, {"check_freq": 5}),
    "time_limit": (0, {}),
    "max_iter": (7, {}),
    "preset": ("paper", {}),
    "method": ("halpern", {"preset": "paper", "duality_gap_restart_freq": 50}),
    "use_preconditioner": (False, {}),
    "cone_scaling": ("coordinate", {}),
    "use_adaptive_scaling": (False, {}),
    "use_adaptive_step_size_weight": (True, {}),
    "use_anchor": (True, {}),
    "use_adaptive_reflection": (True, {}),
    "weight_rule": ("fixed", {}),
    "anderson_memory": (2, {"check_freq": 5}),
    "check_freq": (17, {}),
    "use_adaptive_restart": (False, {}),
    "use_duality_gap_restart": (True, {}),
    "duality_gap_restart_freq": (50, GAP),
    "use_kkt_restart": (True, {}),
    "kkt_restart_freq": (50, KKT),
    "restart_sufficient": (0.1, {"check_freq": 5, "restart_artificial": 1}),
    "restart_necessary": (0.02, KKT | {"kkt_restart_freq": 1, "restart_sufficient": 0.01}),
    "restart_artificial": (0.01, {"check_freq": 5}),
}


@pytest.mark.parametrize("name", CHANGES)
def test_option_changes_the_run(name):
    value, beside = CHANGES[name]
    usual, changed = (
        pdcs.solve(PROBLEM, **{"max_iter": 20_000, **beside, **more})
        for more in ({}, {name: value})
    )
    assert getattr(changed.settings, name) == value
    assert changed.x.tobytes() != usual.x.tobytes()


@pytest.mark.parametrize(("side", "build"), [("primal", infeasible), ("dual", unbounded)])
def test_tolerances_of_certificates(side, build):
    problem = pdcs.Problem(**build(0, [*LINEAR, Cone("second_order", 5)]))

    def status(low, high):
        options = {f"eps_{side}_infeasible_low_acc": low, f"eps_{side}_infeasible_high_acc": high}
        return pdcs.solve(problem, max_iter=5000, **options).status

    assert status(1e-6, 1e-6) == f"{side}_infeasible_high_acc"
    assert status(1e-6, 1e-300) == f"{side}_infeasible_low_acc"
    assert status(1e-300, 1e-300) == "max_iter"


def test_text_of_a_run(capsys, tmp_path):
    def printed(**options):
        pdcs.solve(PROBLEM, max_iter=400, **options)
        return capsys.readouterr().out

    assert printed(logfile_name=tmp_path / "log") == ""
    assert "max_iter" in (tmp_path / "log").read_text()
    assert "restarts" not in printed(verbose=1) and "restarts" in printed(verbose=2)
    assert printed(verbose=1, print_freq=50).count("\n") > printed(verbose=1).count("\n") + 3


SENSELESS = [
    *(
        {name: value}
        for name in ("tol", "time_limit", "max_iter", "print_freq")
        for value in (math.nan, -1, "soon")
    ),
    {"tol": 0},
    {"max_iter": 2.5},
    {"threads": 1.5},
    {"method": "newton"},
    {"device": "cuda:one"},
    {"eps_primal_infeasible_low_acc": 1e-2},
    {"eps_dual_infeasible_low_acc": 1e-10, "eps_dual_infeasible_high_acc": 1e-8},
    {"kkt_restart_freq": 10},
    {"use_adaptive_restart": False, "use_kkt_restart": True},
    {"use_preconditioner": False, "cone_scaling": "cone"},
    {"preset": "paper", "anderson_memory": 3},
    {"tolerance": 1e-3},
]


@pytest.mark.parametrize("options", SENSELESS, ids=str)
def test_senseless_options_are_refused(options, cli):
    with pytest.raises(ValueError, match="|".join(options)):
        pdcs.solve(PROBLEM, **options)
    flags = []
    for name, value in options.items():
        flags += [
            f"--{'no-' * (value is False)}{name}".replace("_", "-"),
            *([] if isinstance(value, bool) else [value]),
        ]
    assert cli("solve", SAMPLES / "diet.mps", *flags).code == 64


def test_the_docs_list_every_option():
    def cell(value):
        return "unset" if value is None else str(value).lower()

    text = (ROOT / "docs" / "options.md").read_text()
    for name, option in OPTIONS.items():
        paper = cell(PRESETS["paper"][name]) if name in PRESETS["paper"] else ""
        assert f"| `{name}` | {cell(DEFAULTS[name])} | {paper} | {option.help} |" in text
