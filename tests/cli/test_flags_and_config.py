import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from support.places import SAMPLES, STORED

from pdcs.settings.options import OPTIONS

DIET = SAMPLES / "diet.mps"


@pytest.mark.parametrize("command", ["solve", "batch", "config"])
def test_help_has_examples_then_the_common_options_then_every_other(command, cli):
    text = cli(command, "--help").out
    landmarks = ("Example", "Common options:", "  --time-limit", "Hardware:", "  --weight-rule")
    places = [text.index(landmark) for landmark in landmarks]
    assert places == sorted(places)

    listed = re.findall(r"^  (?:-[\w-]+, )?--([\w-]+)", text, re.MULTILINE)
    assert all(listed.count(name.replace("_", "-")) == 1 for name in OPTIONS)
    assert text.index("--help") < text.index("Hardware:")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_flag_beats_the_file_and_the_file_the_preset(encoding, cli):
    text = 'preset = "paper"\r\nmax_iter = 1e6\r\nabs_tol = 1e-2\r\n'
    text += "no_presolve = false\r\njson = true\r\nno_output = true # é"
    Path("c.toml").write_bytes(text.encode(encoding))

    settings = cli("solve", DIET, "--config", "c.toml", "--tol", 1e-4).json["settings"]
    expected = {"max_iter": 10**6, "abs_tol": 1e-4, "presolve": True, "use_anchor": True}
    assert settings.items() >= expected.items()


def test_printed_config_loads_back_unchanged(cli):
    flags = ("--preset", "paper", "--time-limit", "inf", "-j", 3, "-q")
    printed = cli("config", *flags, "--log-file", 'C:\\a "é"').out
    Path("c.toml").write_text(printed)

    assert cli("config", "--config", "c.toml").out == printed
    assert tomllib.loads(printed)["log_file"] == 'C:\\a "é"'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_limt = 3", "did you mean 'time_limit'"),
        ('tol = "small"', "tol must be"),
        ("tol = 1,5", "line 1"),
        ("[solver]", "[solver]"),
    ],
)
def test_bad_config(text, cause, cli):
    Path("c.toml").write_text(text)
    ran = cli("solve", DIET, "--config", "c.toml")
    assert ran.code == 64
    assert cause in ran.err
    assert "c.toml" in ran.err


def in_force(cli, *texts, flags=()):
    for number, text in enumerate(texts):
        Path(f"{number}.toml").write_text(text)
    configs = [f"--config={number}.toml" for number in range(len(texts))]
    return tomllib.loads(cli("config", *configs, *flags).out)


def test_several_configs_apply_in_order(cli):
    first = 'preset = "paper"\nmax_iter = 5\ntime_limit = 1\nabs_tol = 1e-2\njobs = 2\njson = true'
    second = "max_iter = 6\ntime_limit = 2\ntol = 1e-3\njobs = 3"
    values = in_force(cli, first, second, flags=["--time-limit", 3])

    expected = {"use_anchor": True, "json": True, "max_iter": 6, "jobs": 3, "time_limit": 3}
    assert values.items() >= expected.items()
    assert (values["tol"], values.get("abs_tol")) == (1e-3, None)


def test_a_later_switch_undoes_an_earlier_one(cli):
    values = in_force(cli, "gpu = true\nquiet = true", "gpu = false\nquiet = false")
    assert (values["device"], values["verbose"]) == ("cpu", 1)

    assert "output" not in in_force(cli, 'output = "s.json"', flags=["--no-output"])
    assert in_force(cli, "no_output = true", 'output = "s.json"')["no_output"] is False


def test_a_bad_config_is_refused_though_a_later_one_is_good(cli):
    Path("good.toml").write_text("tol = 1e-3")
    ran = cli("solve", DIET, "--config", "missing.toml", "--config", "good.toml")
    assert (ran.code, "missing.toml" in ran.err) == (66, True)


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("plot run -o p.svg", "--against time"),
        ("plot run -o p.svg", "--against iterations"),
        ("doctor", "--nonzeros 5"),
        ("doctor", "--overwrite"),
        ("batch m.lp --output-dir out", "--print-freq 5"),
        ("solve m.lp -q", "--print-freq 5"),
        ("solve m.lp --no-output", "--overwrite"),
        ("solve m.lp --no-output", "--output-dir out"),
        ("solve m.lp -o s.json --iteration-log log.csv", "--output-dir out"),
        ("solve m.lp --abs-tol 1e-3 --rel-tol 1e-3", "--tol 1e-8"),
        ("solve m.lp", "--mps-form fixed"),
        ("info m.lp", "--mps-form fixed"),
        ("check m.lp s.json", "--mps-form fixed"),
        ("convert m.lp m.mps", "--mps-form fixed"),
        ("batch m.lp --output-dir out", "--mps-form fixed"),
    ],
)
def test_a_flag_with_no_effect_is_refused(command, flag, cli):
    shutil.copy(SAMPLES / "blend.lp", "m.lp")
    shutil.copytree(STORED / "v1" / "batch", "run")
    ran = cli(*command.split(), *flag.split())
    assert (ran.code, f"{flag.split()[0]} has no effect" in ran.err) == (64, True)
    assert sorted(os.listdir()) == ["m.lp", "run"]


def test_a_config_may_hold_what_only_other_runs_use(cli):
    Path("c.toml").write_text('mps_form = "fixed"\nprint_freq = 5\noutput_dir = "out"\njobs = 2')
    ran = cli("solve", SAMPLES / "blend.lp", "--config", "c.toml", "-q")
    advice = ran.out.partition("To verify it: pdcs ")[2]
    assert ran.code == cli(*shlex.split(advice)).code == 0
    assert cli("info", SAMPLES / "blend.lp", DIET, "--mps-form", "fixed").code == 0


def test_a_verbose_batch_gives_the_errors_of_each_file(cli):
    assert "primal residual" not in cli("batch", DIET, "--output-dir", "plain").err
    assert "primal residual" in cli("batch", DIET, "--output-dir", "detailed", "-v").err
