"""Reading problems from HDF5: our layout (docs/hdf5.md), HPR-LP's, and SeDuMi's from MATLAB."""

from difflib import get_close_matches
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdcs.internal import ConeTable, Domain, Sparse
from pdcs_formats import sedumi
from pdcs_formats.errors import FormatError, require_room, shown
from pdcs_formats.hdf5.datasets import Datasets, open_datasets
from pdcs_formats.hdf5.matrices import compressed, matlab_matrix, read_matrix
from pdcs_formats.model import Model
from pdcs_formats.model_data import Indicator, QuadraticTerms, SosSet, sos_sets
from pdcs_formats.source import Source

FORMAT_VERSION = 1

# How alike a name must be to one of the layout to count as its misspelling. Attributes must come
# closer, as most are harmless: "contact" scores 0.8 against "constant".
_LIKENESS = {"dataset": 0.7, "attribute": 0.85}

# How far the two triangles of Q may differ, as a share of an entry's size.
_ROUNDING = 1e-6  # that of single precision
_ROUNDING_TO_ZERO = 1e-14  # that of double precision, as a zero is likelier a missing triangle


def read_hdf5(source: Source) -> Model:
    is_from_matlab = source.head(6) == b"MATLAB"
    with open_datasets(source) as data:
        if "format_version" in data:
            model = read_ours(data)
        elif "schema_version" in data:
            model = _read_hpr_lp(data)
        elif is_from_matlab:
            return sedumi.sedumi_model(
                {name: _matlab_value(data, name) for name in data.names_in("")}
            )
        else:
            raise FormatError(
                "this HDF5 file has no format_version (ours) or schema_version (HPR-LP's)"
            )
        model.notices += unread_notices(data)
    return model


def unread_notices(data: Datasets) -> list[str]:
    """Refuses what looks like a part that is absent, and whose absence changes the model."""
    absent = {
        name.lower(): name for name in list(data.asked) if "name" not in name and name not in data
    }
    notices = []
    for kind, name in list(data.unread()):
        group, _, last = name.lower().rpartition("/")
        siblings = {
            key.rpartition("/")[2]: key for key in absent if key.rpartition("/")[0] == group
        }
        subject = f"the {kind} {shown(name)} is no part of the layout"
        for nearest in get_close_matches(last, siblings, 1, _LIKENESS[kind]):
            raise FormatError(f"{subject}; did you mean {absent[siblings[nearest]]!r}?")
        notices.append(f"{subject}, and was ignored")
    return notices


def read_ours(data: Datasets) -> Model:
    if (version := int(data.integers("format_version", 1)[0])) != FORMAT_VERSION:
        raise FormatError(
            f"layout version {version} is not one that this pdcs reads ({FORMAT_VERSION})"
        )
    if "c" not in data and "x" in data:
        raise FormatError("this is a solution, not a problem")

    cost, notices = data.floats("c"), list[str]()
    require_room(len(cost), "columns")
    matrix = (
        read_matrix(data, "A", len(cost), notices) if "A" in data else sp.csr_array((0, len(cost)))
    )
    height, width = matrix.shape
    if height and not any(f"row_{what}" in data for what in ("lower", "upper", "cones")):
        raise FormatError("the rows have no row_lower, row_upper or row_cones")

    return Model(
        c=cost,
        A=matrix,
        rows=_domain(data, "row", height),
        columns=_domain(data, "column", width),
        constant=float(data.floats("constant", 1, 0.0)[0]),
        Q=_quadratic(data, width) if "Q" in data else None,
        maximize=bool(data.flags("maximize", 1)[0]),
        name=data.text("name"),
        objective_name=data.text("objective_name"),
        row_names=data.texts("row_names", height),
        column_names=data.texts("column_names", width),
        integer=data.flags("integer", width),
        semicontinuous=data.flags("semicontinuous", width),
        sos=_sos(data, width) if "sos" in data else [],
        indicators=_indicators(data, height, width) if "indicators" in data else [],
        quadratic_rows=_quadratic_rows(data, height, width),
        notices=notices,
    )


def _domain(data: Datasets, kind: str, length: int) -> Domain:
    lower = data.floats(f"{kind}_lower", length, -np.inf)
    upper = data.floats(f"{kind}_upper", length, np.inf)
    if (group := f"{kind}_cones") not in data:
        return Domain(lower, upper)

    kinds = data.integers(f"{group}/kind")
    sizes = data.integers(f"{group}/size", len(kinds))
    members = data.integers(f"{group}/member", None, length)
    weights = data.floats(f"{group}/weight", len(members), 0.0)
    if kind == "row":  # the offset is whichever side is given, or zero
        given = np.where(lower[members] > -np.inf, lower[members], upper[members])
        lower[members] = np.where(given < np.inf, given, 0.0)
        upper[members] = np.where(upper[members] < np.inf, upper[members], lower[members])
    return Domain(lower, upper, ConeTable.of(kinds, sizes, members, weights))


def _quadratic(data: Datasets, width: int) -> Sparse | None:
    matrix = read_matrix(data, "Q", width, [])
    if matrix.shape[0] != width:
        raise FormatError(f"Q must be square, not of shape {matrix.shape}")
    _require_symmetry(matrix)
    return (matrix * 0.5 + matrix.T * 0.5).sorted_indices() if matrix.nnz else None


def _require_symmetry(matrix: Sparse) -> None:
    """Each entry is held to the size of its own row and column, so a large one hides no other."""
    difference = sp.triu(matrix - matrix.T, 1).tocoo()
    if not difference.nnz:
        return

    rows, columns = difference.row, difference.col
    upper, lower = matrix[rows, columns], matrix[columns, rows]
    roots = np.sqrt(abs(matrix.diagonal()))
    sizes = np.maximum(roots[rows] * roots[columns], abs(upper))
    rounding = np.where((upper == 0) | (lower == 0), _ROUNDING_TO_ZERO, _ROUNDING)

    for at in np.flatnonzero(abs(difference.data) > rounding * sizes)[:1]:
        row, column = rows[at], columns[at]
        raise FormatError(
            f"Q[{row}, {column}] is {upper[at]:.9g} and Q[{column}, {row}] is {lower[at]:.9g},"
            " but Q must be symmetric: store both triangles"
        )


def _sos(data: Datasets, width: int) -> list[SosSet]:
    kinds = data.integers("sos/kind", None, 2, first=1) + 1
    names = data.texts("sos/name", len(kinds)) or [""] * len(kinds)
    sizes = data.integers("sos/size", len(kinds), 2**31)
    columns = data.integers("sos/member", int(sizes.sum()), width)
    return sos_sets(kinds, names, sizes, columns, data.floats("sos/weight", len(columns)))


def _indicators(data: Datasets, height: int, width: int) -> list[Indicator]:
    rows = data.integers("indicators/row", None, height).tolist()
    columns = data.integers("indicators/column", len(rows), width).tolist()
    return list(
        map(Indicator, rows, columns, data.integers("indicators/value", len(rows), 2).tolist())
    )


def _quadratic_rows(data: Datasets, height: int, width: int) -> QuadraticTerms:
    if "quadratic_rows" not in data:
        return QuadraticTerms.of()
    values = data.floats("quadratic_rows/value")
    rows, first, second = (
        data.integers(f"quadratic_rows/{name}", len(values), count)
        for name, count in (("row", height), ("first", width), ("second", width))
    )
    return QuadraticTerms.of(rows, first, second, values)


def _read_hpr_lp(data: Datasets) -> Model:
    if (version := int(data.integers("schema_version", 1)[0])) != 1:
        raise FormatError(f"HPR-LP's schema version {version} is not supported")

    height, width = data.integers("A/size", 2).tolist()
    transposed = compressed(data, "A", ("colptr", "rowval", "nzval"), (width, height), first=1)
    return Model(
        c=data.floats("c", width),
        A=transposed.T.tocsr(),
        rows=Domain(data.floats("AL", height), data.floats("AU", height)),
        columns=Domain(data.floats("l", width), data.floats("u", width)),
        constant=float(data.floats("obj_constant", 1, 0.0)[0]),
    )


def _matlab_value(data: Datasets, name: str) -> Any:
    """What `sedumi_model` takes. The variables that it has no use for stay on disk."""
    kind = data.text(f"{name}/MATLAB_class")
    if name == "K" and kind == "struct":
        return {field: _matlab_value(data, f"K/{field}") for field in data.names_in("K")}
    is_used = name.partition("/")[0] in sedumi.VARIABLES
    return matlab_matrix(data, name) if is_used and kind not in ("struct", "cell", "char") else None
