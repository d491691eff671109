"""A name reads the same in every kind of file, however that was saved."""

import json
import unicodedata

import pytest

from pdcs_cli.options.config_file import load_config
from pdcs_formats import FormatError, read

NAMES = ["œuf", "crème", "€"]
LP = "Minimize\n obj: œuf + 2 crème + 3 €\nSubject To\n c: œuf + crème + € >= 1.5\nEnd\n"
MPS = (
    "NAME\nROWS\n N obj\n G c\nCOLUMNS\n œuf obj 1 c 1\n crème obj 2 c 1\n € obj 3 c 1\n"
    "RHS\n rhs c 1.5\nENDATA\n"
)
OPTIMUM = "name,value\nœuf,1.5\ncrème,0\n€,0\n"  # all of the cheapest

every_encoding = pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32"]
)


@every_encoding
@pytest.mark.parametrize("text", [LP, MPS], ids=["lp", "mps"])
def test_names_in_a_model_and_in_its_errors(text, encoding, tmp_path):
    (path := tmp_path / "model").write_text(text, encoding)
    assert read(path).column_names == NAMES

    path.write_text(text.replace("1.5", "bœuf"), encoding)
    with pytest.raises(FormatError, match="bœuf"):
        read(path)


@every_encoding
def test_a_path_in_a_config(encoding, tmp_path):
    (path := tmp_path / "options.toml").write_text('output = "œuf.json"\n', encoding)
    assert load_config(str(path)) == {"output": "œuf.json"}


def check(cli, folder, table, encoding="utf-8"):
    (folder / "m.lp").write_text(LP, "utf-8")
    (folder / "x.csv").write_text(table, encoding)
    return cli("check", "m.lp", "x.csv", "--json")


@every_encoding
def test_names_in_a_solution(encoding, cli, tmp_path):
    assert json.loads(check(cli, tmp_path, OPTIMUM, encoding).out)["objective"] == 1.5


@pytest.mark.parametrize(
    "table",
    [
        unicodedata.normalize("NFD", OPTIMUM),
        OPTIMUM.encode("cp1252").decode("latin-1"),
        OPTIMUM.replace(",", ";").replace(".", ","),
        OPTIMUM.replace(",", "\t"),
        "My plan, second try\n\n" + OPTIMUM,
    ],
    ids=["separate accents", "read as latin-1", "decimal commas", "tabs", "a title"],
)
def test_a_solution_as_other_programs_save_it(table, cli, tmp_path):
    assert json.loads(check(cli, tmp_path, table).out)["objective"] == 1.5


def test_a_comma_that_cuts_a_number_in_two_is_refused(cli, tmp_path):
    ran = check(cli, tmp_path, OPTIMUM.replace("1.5", "1,5"))
    assert ran.code == 65 and "line 2" in ran.err and "more cells than the header" in ran.err
