"""SeDuMi's MAT-files, in versions 5 and 7.3."""

import random
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support.models import contents

import pdcs
from pdcs_formats import FormatError, read


def save_v73(path, variables):
    """As MATLAB lays it out: transposed, after a header of 512 bytes."""

    def put(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            for field, each in value.items():
                put(item, field, each)
        elif sp.issparse(value):
            item, matrix = group.create_group(name), sp.csc_array(value)
            item["data"], item["ir"], item["jc"] = matrix.data, matrix.indices, matrix.indptr
            item.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
        elif np.size(value):
            item = group.create_dataset(name, data=np.atleast_2d(value).T)
        else:
            item = group.create_dataset(name, data=np.zeros(2, np.uint64))
            item.attrs["MATLAB_empty"] = np.uint8(1)
        item.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "v6": scipy.io.savemat,
    "v7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v7.3": save_v73,
}


def every_cone():
    """Five problems side by side, whose least values are -2, 0, 5, 9/4 and 4.

    They are: f = -2; l >= 0; |(3, 4)| <= t; 3^2 <= 2 t 2; and [[t, 2], [2, 1]] semidefinite, with
    its off-diagonal entry given in one triangle only.
    """
    fixed = {0: -2, 3: 3, 4: 4, 6: 2, 7: 3, 9: 2, 11: 1}
    cost = np.isin(np.arange(12), [0, 1, 2, 5, 8]).astype(float)
    cones = {"f": 1, "l": 1, "q": [3], "r": [3], "s": [2], "xcomplex": []}
    return {
        "A": sp.csc_array(np.eye(12)[list(fixed)]),
        "b": list(fixed.values()),
        "c": cost,
        "K": cones,
    }


@pytest.fixture(params=SAVERS)
def mat(request, tmp_path):
    def build(**changes):
        variables = {
            key: value for key, value in (every_cone() | changes).items() if value is not None
        }
        SAVERS[request.param](tmp_path / "t.mat", variables)
        return read(tmp_path / "t.mat")

    return build


def test_every_cone(mat):
    model = mat()
    assert (model.format, model.notices) == ("sedumi", [])
    assert pdcs.solve(model.to_problem(), tol=1e-8).objective == pytest.approx(9.25, abs=1e-5)


def test_other_ways_to_store_it(mat):
    usual, matrix, cost = contents(mat()), every_cone()["A"], every_cone()["c"]
    assert contents(mat(A=None, At=matrix.T)) == usual
    assert contents(mat(A=matrix.T.toarray())) == usual
    assert contents(mat(c=None, C=sp.csc_array(cost[:, None]))) == usual


@pytest.mark.parametrize("name", ["A", "At"])
def test_a_square_matrix_is_turned_by_its_name(name, mat):
    matrix = np.array([[1.0, 2.0], [0.0, 3.0]])
    model = mat(**{"A": None, name: matrix}, b=[1, 1], c=0, K={"l": 2, "q": 0})
    assert np.array_equal(model.A.toarray(), matrix if name == "A" else matrix.T)


def test_other_variables_get_a_notice(mat):
    assert "'c_mult'" in mat(c_mult=100.0).notices[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"b": None}, "needs A or At, b, c and K"),
        ({"b": [1, 2]}, "sizes do not agree"),
        ({"K": {"l": 11}}, "sizes do not agree"),
        ({"K": {"l": 9, "ep": 1}}, "K.ep is not supported"),
        ({"K": {"l": 8, "s": 2, "scomplex": 1}}, "K.scomplex is not supported"),
        ({"K": {"l": 12.5}}, "whole numbers"),
        ({"K": {"s": 1e8}}, "memory"),
        ({"K": {"l": 11, "r": 1}}, "size 1"),
        ({"K": 12}, "struct"),
        ({"c": np.full(12, 1j)}, "real"),
        ({"c": np.full(12, np.nan)}, "NaN"),
        ({"blk": 1}, "SDPT3"),
    ],
)
def test_refusals(changes, cause, mat):
    with pytest.raises(FormatError, match=f"t.mat.*{cause}"):
        mat(**changes)


@pytest.mark.parametrize("version", ["v6", "v7"])
def test_damaged_files_are_read_or_refused(version, tmp_path):
    """A compressed file has checksums, so what is read of it is the same model."""
    SAVERS[version](path := tmp_path / "t.mat", every_cone())
    whole, usual, generator = path.read_bytes(), contents(read(path)), random.Random(version)
    models = []
    for _ in range(600):
        damaged = bytearray(whole)
        damaged[generator.randrange(128, len(whole))] = generator.choice([0, 1, 5, 14, 127, 255])
        path.write_bytes(damaged[: generator.choice([None, None, generator.randrange(len(whole))])])
        with suppress(FormatError):
            models.append(contents(read(path)))

    # Most bytes of the plain version are numbers, and damage to those gives another model.
    assert usual in models and len(models) < 600
    assert all(model == usual for model in models) == (version == "v7")


def test_commands_know_the_new_suffixes(cli, tmp_path):
    (tmp_path / "models").mkdir()
    scipy.io.savemat("models/a.mat", every_cone())
    (tmp_path / "models" / "b.lp").write_text("min\nx\nst\nx >= 1\nend\n")

    assert cli("info", "models/a.mat", "--json").json["format"] == "sedumi"
    assert cli("convert", "models/a.mat", "a.cbf").code == 0
    assert cli("convert", "models/b.lp", "b.mat").code == 64
    assert cli("batch", "models", "--output-dir", "out").code == 0
    assert all((tmp_path / "out" / f"{name}.solution.json").exists() for name in "ab")
