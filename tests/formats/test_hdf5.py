import re

import h5py
import numpy as np
import pytest
import scipy.sparse as sp
from support.places import ROOT

from pdcs_formats import FormatError, read

PLAIN = {
    "format_version": 1,
    "c": [1, 2],
    "A/indptr": [0, 2],
    "A/indices": [0, 1],
    "A/data": [1, 1],
    "row_lower": [3],
}
PLAIN |= {"column_lower": [0, 0]}


def save(datasets, change=np.asarray, **options):
    with h5py.File("t.h5", "w") as file:
        for name, values in datasets.items():
            if isinstance(values, h5py.ExternalLink | str):
                file[name] = values
            elif values is not None:
                file.create_dataset(name, data=change(values), **options)
    return "t.h5"


def test_the_example_in_the_docs(cli):
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs" / "hdf5.md").read_text(), re.DOTALL)[1], {}
    )
    assert cli("solve", "distance.h5", "--json").json["objective"] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("dtype", ["u1", ">i2", "i8", "f2", ">f4", "f8"])
@pytest.mark.parametrize("shape", [(-1,), (-1, 1), (1, -1)])
def test_any_width_shape_and_compression(dtype, shape, cli):
    name = save(PLAIN, lambda values: np.array(values, dtype).reshape(shape), compression="gzip")
    assert cli("solve", name, "--json").json["objective"] == pytest.approx(3, abs=1e-4)


def test_the_layout_of_hpr_lp(cli):
    matrix = {"A/size": [1, 2], "A/colptr": [1, 2, 3], "A/rowval": [1, 1], "A/nzval": [1.0, 4.0]}
    rest = {
        "c": [1, 2],
        "AL": [4],
        "AU": [np.inf],
        "l": [0, 0],
        "u": [9, 9],
        "obj_constant": 10,
        "schema_version": 1,
    }
    assert cli("solve", save(matrix | rest), "--json").json["objective"] == pytest.approx(
        12, abs=1e-4
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "version 2"),
        ({"format_version": None}, "format_version"),
        ({"A/indices": [0, 2]}, "A/indices[1] is 2"),
        ({"A/indices": [0, 0.5]}, "whole numbers"),
        ({"A/indptr": [0, 1]}, "A/indptr"),
        ({"c": [1, np.nan]}, "NaN"),
        ({"row_lower": [1, 2]}, "row_lower has 2 entries"),
        ({"colum_upper": [1, 1]}, "did you mean 'column_upper'"),
        ({"A/format": "csc"}, "CSC"),
        ({"A/format": "bsr"}, "not CSR or CSC"),
        ({"A/shape": [1, 3]}, "3 columns"),
        ({"c": h5py.ExternalLink("other.h5", "c")}, "links are not followed"),
    ],
)
def test_refusals(changes, cause, cli):
    ran = cli("info", save(PLAIN | changes))
    assert ran.code == 65 and cause in ran.err and "t.h5" in ran.err


def test_data_in_another_file_is_not_followed(cli):
    with h5py.File(save(PLAIN | {"c": None}), "a") as file:
        file.create_dataset("c", (2,), "f8", external=[("numbers.bin", 0, 16)])
    assert "another file" in cli("info", "t.h5").err


MATRIX = np.array([[1.0, 2.0], [0.0, 3.0]])
NO_MATRIX = PLAIN | {"A/indptr": None, "A/indices": None, "A/data": None, "row_lower": [3, 3]}


@pytest.mark.parametrize("label", ["format", "encoding-type", "h5sparse_format"])
def test_a_matrix_that_is_labelled_csc(label, cli):
    parts = {
        f"A/{name}": getattr(sp.csc_array(MATRIX), name) for name in ("indptr", "indices", "data")
    }
    with h5py.File(save(NO_MATRIX | parts), "a") as file:
        file["A"].attrs.update({label: "csc_matrix", "shape": (2, 2)})
    model = read("t.h5")
    assert np.array_equal(model.A.toarray(), MATRIX) and not model.notices


def test_a_dense_matrix(cli):
    square = read(save(NO_MATRIX | {"A": MATRIX}))
    assert np.array_equal(square.A.toarray(), MATRIX) and "by rows" in square.notices[0]
    for matrix in (MATRIX[:1], MATRIX[:1].T):
        assert read(save(NO_MATRIX | {"A": matrix, "row_lower": [3]})).A.toarray().tolist() == [
            [1, 2]
        ]


def test_attributes_and_datasets_outside_the_layout(cli):
    with h5py.File(save(PLAIN | {"objective_value": 3}), "a") as file:
        file.attrs["contact"], file["A"].attrs["base"] = "me", 1
    notices = " ".join(read("t.h5").notices)
    assert all(name in notices for name in ("'objective_value'", "'contact'", "'A/base'"))

    with h5py.File("t.h5", "a") as file:
        file.attrs["maximise"] = True
    with pytest.raises(FormatError, match="did you mean 'maximize'"):
        read("t.h5")


def test_a_missing_filter_is_named(cli):
    with h5py.File(save(PLAIN | {"c": None}), "a") as file:
        options = {"chunks": (2,), "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("c", (2,), "f8", **options).id.write_direct_chunk((0,), b"12345678")
    with pytest.raises(FormatError, match=r"c needs the HDF5 filter 32015 \(Zstandard\)"):
        read("t.h5")


@pytest.mark.parametrize(
    "Q",
    [
        [[1e7, 0, 0], [0, 2, 1], [0, 0, 2]],
        [[1e7, 0, 0], [0, 2, 0], [0, 1, 2]],
        [[1e7, 0, 0], [0, 2, 1], [0, 1.01, 2]],
        [[1, 0, 0], [0, 1e7, 1], [0, 0, 1e7]],
        [[1, 0, 0], [0, 2e-9, 1e-9], [0, 0, 2e-9]],
    ],
)
def test_no_entry_hides_that_q_has_one_triangle(Q, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FormatError, match=r"Q\[1, 2\] is .* store both triangles"):
        read(save({"format_version": 1, "c": [0, -1, -1], "Q": Q}))


def test_rounding_may_differ_between_the_triangles_of_q(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Q = np.array([[2, 1, 1e-17], [1 + 1e-7, 2, 3e-8], [0, -1e-8, 2]])
    model = read(save({"format_version": 1, "c": [0, -1, -1], "Q": Q}))
    np.testing.assert_allclose(model.Q.toarray(), (Q + Q.T) / 2)
