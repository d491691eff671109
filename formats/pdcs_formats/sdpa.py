"""Reading SDPA, sparse or dense: minimise c'x with sum_i x_i F_i - F_0 semidefinite.

The rows are the blocks in turn. A negative side means a diagonal block.
"""

import re
from collections.abc import Iterator

import numpy as np

from pdcs.internal import (
    ConeTable,
    Domain,
    Flags,
    Floats,
    Integers,
    Kind,
    ranges,
    sparse_from,
    starts_of,
    triangle_size,
)
from pdcs_formats._scanner import TableLayout, finite_number
from pdcs_formats.cones import vector_entries
from pdcs_formats.conventions import counted
from pdcs_formats.errors import BYTES_PER_ENTRY, FormatError, require_room, shown
from pdcs_formats.lines import Lines, whole_number
from pdcs_formats.model import Model
from pdcs_formats.source import Source
from pdcs_formats.suffixes import split_name

_COMMENT_MARKS = b'"*'
_PUNCTUATION = bytes.maketrans(b",(){}[]", b" " * 7)

# A remark begins with a mark, with words in parentheses, or with a word that is no number.
_MARK = rb'[="*%#!;:<]|//'  # these may touch the last number; native/tables.h has the same
_GAP = rb"\s,(){}\[\]"
_NUMBER = rb"[+-]?(?:\d++\.?\d*+|\.\d+)(?:[ed][+-]?\d+)?(?:$|[%s]|%s)" % (_GAP, _MARK)
_REMARK = re.compile(
    rb"%s|\((?=[^()]{0,80}?(?<![\d.])[a-z])|(?<![^%s])(?!%s)(?P<word>[^%s]+)"
    % (_MARK, _GAP, _NUMBER, _GAP),
    re.IGNORECASE,
)
_EXTENSION_LINE = re.compile(rb"^[ \t]*\*[ \t]*(INTEGER|RANK1|\d{1,18})\*?[ \t]*$", re.MULTILINE)


def read_sdpa(source: Source) -> Model:
    listed: dict[bytes, list[int]] = {}
    lines = Lines(_noting_extensions(source.blocks(), listed), _COMMENT_MARKS)
    with lines.located():
        sides, cost = _read_header(lines)
        first = lines.peek()
        is_named_dense = split_name(source.name).stem.lower().endswith(".dat")
        if re.match(rb"\s*\{", first) or (is_named_dense and len(_numbers_in(first)) != 5):
            indices, values = _read_dense(lines, sides, len(cost) + 1)
        else:
            indices, values = _read_sparse(lines, sides, len(cost) + 1)

    if listed.get(b"RANK1"):
        raise FormatError("*RANK1 asks for matrices of rank one, which is not convex")
    model = _model(np.array(sides, np.int64), cost, indices, values)
    model.integer = _integer_flags(listed.get(b"INTEGER", []), len(cost))
    model.notices += source.cut_notices(_COMMENT_MARKS)
    return model


def _noting_extensions(blocks: Iterator[bytes], listed: dict[bytes, list[int]]) -> Iterator[bytes]:
    """SCIP-SDP lists its integer variables, and its blocks of rank one, in comments."""
    numbers: list[int] = []
    for block in blocks:
        capitals = block.upper() if b"*" in block else b""
        if listed or b"INTEGER" in capitals or b"RANK1" in capitals:
            for word in _EXTENSION_LINE.findall(capitals):
                if word.isdigit():
                    numbers.append(int(word))
                else:
                    numbers = listed.setdefault(word, [])
        yield block


def _integer_flags(numbers: list[int], width: int) -> Flags:
    for number in numbers:
        if not 1 <= number <= width:
            raise FormatError(f"*INTEGER lists variable {number}, and there are {width}")
    return np.isin(np.arange(1, width + 1), numbers)


def _numbers_in(line: bytes) -> list[bytes]:
    """The words ahead of any remark."""
    remark = _REMARK.search(line)
    return line[: remark.start() if remark else None].translate(_PUNCTUATION).split()


def _misprint_in(line: bytes) -> bytes:
    """The start of a remark that may as well be a bad number, or nothing."""
    remark = _REMARK.search(line)
    if not (remark and remark["word"] and remark["word"].strip(b"-")):
        return b""
    is_after_numbers = line[: remark.start()].rstrip(b"[, \t").endswith((b"}", b")"))
    return b"" if is_after_numbers else line[remark.start() :]


def _read_words(lines: Lines, count: int, what: str) -> list[bytes]:
    """They may run over several lines."""
    words: list[bytes] = []
    while len(words) < count:
        line = lines.require(what)
        words += _numbers_in(line)
        if len(words) < count and (misprint := _misprint_in(line)):
            raise FormatError(f"expected {what}, found {shown(misprint)}")

    if len(words) > count:
        hint = " (a comma parts numbers here: write a decimal point)" * (b"," in line)
        raise FormatError(f"expected {what}, and found {shown(words[count])} after that{hint}")
    return words


def _read_header(lines: Lines) -> tuple[list[int], Floats]:
    """The blocks' sides, and the costs."""
    width, count = (
        whole_number(_read_words(lines, 1, what)[0], what)
        for what in ("the number of variables", "the number of blocks")
    )
    require_room(width + count, "variables and blocks")

    sides = [
        whole_number(word.removeprefix(b"-"), "a block's size") * (-1 if b"-" in word else 1)
        for word in _read_words(lines, count, f"{count} block sizes")
    ]
    if 0 in sides:
        raise FormatError("a block cannot have size 0")
    rows = sum(triangle_size(side) if side > 0 else -side for side in sides)
    require_room(rows, "entries of semidefinite blocks")

    return sides, np.array(list(map(finite_number, _read_words(lines, width, f"{width} costs"))))


def _read_sparse(lines: Lines, sides: list[int], matrices: int) -> tuple[Integers, Floats]:
    """Each entry's matrix, block, row and column, from 0; and its value."""
    fields = [
        ("matrix", 0, matrices),
        ("block", 1, len(sides)),
        ("matrix row", 1, 0),
        ("matrix column", 1, 0),
    ]
    layout = TableLayout(fields, block_field=1, sides=sides, is_sdpa=True)
    if not (parts := list(lines.table(layout, 2**62))):
        raise FormatError("the file is truncated: it has no matrix entries")

    indices, values = zip(*parts, strict=True)
    return np.hstack(indices), np.concatenate(values)


def _read_dense(lines: Lines, sides: list[int], matrices: int) -> tuple[Integers, Floats]:
    """The same, from matrices that are written out whole. A diagonal block is its diagonal."""
    sizes = [side * side if side > 0 else -side for side in sides]
    count = matrices * sum(sizes)
    require_room(count, "entries of dense matrices", 4 * BYTES_PER_ENTRY)  # as Python's objects

    words = _read_words(lines, count, f"the last of the {count:,} entries of dense SDPA")
    if any(map(_numbers_in, lines)):
        raise FormatError(f"dense SDPA of these sizes has {count:,} entries, and here are more")
    values = np.array(list(map(finite_number, words))).reshape(matrices, -1)

    block = np.repeat(np.arange(len(sides)), sizes)
    start, side = starts_of(np.array(sizes))[block], np.array(sides)[block]
    rank = np.arange(len(block)) - start
    row, column = np.where(side > 0, np.divmod(rank, side), rank)
    mirrored = values[:, np.where(side > 0, start + column * side + row, start + rank)]
    if not np.allclose(values, mirrored, rtol=1e-9, atol=0):
        raise FormatError("a matrix of this dense SDPA file is not symmetric")

    matrix, at = np.nonzero(values * (row >= column))
    return np.array([matrix, block[at], row[at], column[at]]), values[matrix, at]


def _model(sides: Integers, cost: Floats, indices: Integers, values: Floats) -> Model:
    matrix, block, row, column = indices
    sizes = np.where(sides > 0, triangle_size(sides), -sides)
    starts, width = starts_of(sizes), len(cost)

    places, values = vector_entries(starts[block], row, column, values)
    places = np.where(sides[block] > 0, places, starts[block] + row)
    table = sparse_from(values, places, matrix, (int(starts[-1]), width + 1))
    offsets = table[:, [0]].toarray().ravel()
    repeats = np.count_nonzero(values) - table.nnz

    is_cone = sides > 1
    members = ranges(starts[:-1][is_cone], sizes[is_cone])
    cones = ConeTable.of(np.full(is_cone.sum(), Kind.SEMIDEFINITE), sizes[is_cone], members)
    return Model(
        c=cost,
        A=table[:, 1:],
        rows=Domain(offsets, np.where(cones.covers(len(offsets)), offsets, np.inf), cones),
        columns=Domain(np.full(width, -np.inf), np.full(width, np.inf)),
        notices=counted(repeats, "{} matrix position(s) are repeated; the values were added up"),
    )
