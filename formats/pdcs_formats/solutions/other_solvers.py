"""The solutions that HiGHS, Gurobi, CPLEX and SCIP write."""

import re
from typing import Any
from xml.parsers import expat

import numpy as np

from pdcs_formats._scanner import finite_number
from pdcs_formats.decoding import decoded
from pdcs_formats.errors import FormatError, shown
from pdcs_formats.lines import NO_BREAK_SPACE, Lines, whole_number
from pdcs_formats.model_data import ModelData
from pdcs_formats.solutions.solution import Solution
from pdcs_formats.source import Source

_REMARKS = (b"=obj=", b"objective value:", b"solution status:")  # MIPLIB's and SCIP's
_Values = dict[str, float]  # by name


def _solution(model: ModelData, x: _Values, y: _Values, omits_zeros: bool = True) -> Solution:
    """The duals count only if every row has one: these solvers keep a quadratic row's apart."""
    if "Constant" in (names := model.column_names or []):  # in Gurobi's LP files, not its solutions
        column = names.index("Constant")
        if model.columns.lower[column] == model.columns.upper[column] == 1:
            x.setdefault("Constant", 1.0)

    if model.row_names:  # HiGHS makes up other names than ours for an LP file's unnamed rows
        ours = {f"HiGHS_R{row}": model.row_names[row] for row in model.unnamed_rows}
        y = {ours.get(name, name): value for name, value in y.items()}

    has_duals = len(y) >= len(model.rows) and bool(y)
    return Solution(
        x=np.array(list(x.values())),
        y=np.array(list(y.values())) if has_duals else None,
        column_names=list(x),
        row_names=list(y) if has_duals else None,
        omits_zeros=omits_zeros,
    )


def _add(values: _Values, name: bytes | str, value: Any) -> None:
    name = decoded(name) if isinstance(name, bytes) else str(name)
    if name in values:
        raise FormatError(f"the solution has {shown(name)} twice")
    values[name] = finite_number(
        value if isinstance(value, bytes) else ascii(value).strip("'").encode()
    )


def read_pairs(lines: Lines, model: ModelData) -> Solution:
    """A name and a value on each line, as Gurobi, SCIP and MIPLIB write them."""
    x: _Values = {}
    for line in lines:
        if line.lstrip().lower().startswith(_REMARKS):
            continue
        if len(words := line.partition(b"(obj:")[0].split()) != 2:
            raise FormatError(
                f"expected a column's name and its value, found {shown(line.strip())}"
            )
        _add(x, *words)
    return _solution(model, x, {}) if x else Solution()


def read_highs(lines: Lines, model: ModelData) -> Solution:
    """Its raw style, and its sparse one, which has a negative count and an index on each line."""
    parts: dict[tuple[bytes, bytes], _Values] = {}
    kind, is_sparse = b"", False
    for line in lines:
        line = line.replace(NO_BREAK_SPACE, b" ")
        if found := re.match(rb"# (Primal|Dual|Basis)\b(?! ray)", line):
            kind = found[1]
        elif (found := re.match(rb"# (Columns|Rows) (-?)(\S+)", line)) and kind != b"Basis":
            values = parts[kind, found[1]] = {}
            is_sparse |= bool(found[2]) or b"sparse" in line
            for _ in range(whole_number(found[3], "a count")):
                _add(values, *lines.words("a name and a value", 2 + bool(found[2]))[:2])

    if (b"Primal", b"Columns") not in parts:
        raise FormatError("this solution of HiGHS's has no line '# Columns' with primal values")
    return _solution(
        model, parts[b"Primal", b"Columns"], parts.get((b"Dual", b"Rows"), {}), is_sparse
    )


def read_highs_table(lines: Lines, model: ModelData) -> Solution:
    """Its pretty style: an index, a status, two bounds, the value, the dual, a type, a name."""
    x, y, is_rows = _Values(), _Values(), False
    for line in lines:
        words = [word for word in line.split() if word not in (b"Continuous", b"Integer")]
        is_rows |= words == [b"Rows"]
        if len(words) >= 5 and words[0].isdigit():
            numbers = [
                word for word in words[1:-1] if not word.isupper()
            ]  # less the basis's status
            if len(numbers) not in (3, 4):
                raise FormatError(
                    f"expected bounds, values and a name, found {shown(line.strip())}"
                )
            if not is_rows:
                _add(x, words[-1], numbers[2])
            elif len(numbers) == 4:
                _add(y, words[-1], numbers[3])
    return _solution(model, x, y, omits_zeros=False) if x else Solution()


def read_gurobi_json(document: dict[str, Any], model: ModelData) -> Solution:
    x, y = _Values(), _Values()
    try:
        for variable in document["Vars"]:
            _add(x, variable["VarName"], variable["X"])
        for row in document.get("Constrs", []):
            if "Pi" in row:
                _add(y, row["ConstrName"], row["Pi"])
    except (KeyError, TypeError):
        raise FormatError(
            "this solution of Gurobi's needs Vars, each with its VarName and X"
        ) from None
    return _solution(model, x, y)


def read_cplex_xml(source: Source, model: ModelData) -> Solution:
    """Of a pool of solutions, the first."""
    x, y, parser, seen = _Values(), _Values(), expat.ParserCreate("UTF-8"), list[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "CPLEXSolution":
            seen.append(tag)
        for its_tag, key, values in (("variable", "value", x), ("constraint", "dual", y)):
            if tag == its_tag and key in attributes and len(seen) == 1:
                _add(values, attributes.get("name", ""), attributes[key])

    def refuse_entities(*_: Any) -> None:
        raise FormatError("CPLEX's solutions have no DOCTYPE")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_entities
    try:
        for block in source.blocks():
            parser.Parse(decoded(block).encode())
        parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise FormatError(f"in CPLEX's XML: {error}", line=parser.CurrentLineNumber) from None
    return _solution(model, x, y) if x else Solution()
