"""Reading CBF. Matrix variables follow the scalar ones, and matrix constraints the rows."""

from typing import NamedTuple

import numpy as np

from pdcs.internal import Domain, Floats, Integers, Sparse, sparse_from, starts_of, triangle_size
from pdcs_formats._scanner import TableLayout
from pdcs_formats.cbf.structure import ConeList, WeightVectors
from pdcs_formats.cones import semidefinite_cones, vector_entries
from pdcs_formats.conventions import counted, is_maximum
from pdcs_formats.decoding import decoded
from pdcs_formats.errors import (
    BYTES_PER_ENTRY,
    MOST_INDICES,
    FormatError,
    require_room,
    shown,
)
from pdcs_formats.lines import Lines
from pdcs_formats.model import Model
from pdcs_formats.source import Source

# What each index of a data block refers to. A matrix's row and column follow the last.
_DATA_BLOCKS = {
    "INT": ["VAR"],
    "OBJACOORD": ["VAR"],
    "ACOORD": ["CON", "VAR"],
    "BCOORD": ["CON"],
    "OBJFCOORD": ["PSDVAR"],
    "FCOORD": ["CON", "PSDVAR"],
    "HCOORD": ["PSDCON", "VAR"],
    "DCOORD": ["PSDCON"],
}
_INDEX_NAMES = {
    "VAR": "variable",
    "CON": "row",
    "PSDVAR": "matrix variable",
    "PSDCON": "matrix constraint",
}
KEYWORDS = {*_DATA_BLOCKS, *_INDEX_NAMES, "VER", "OBJBCOORD", "POWCONES", "POW*CONES", "CHANGE"}


class _Block(NamedTuple):
    indices: Integers = np.zeros((4, 0), np.int32)  # a row for each field
    values: Floats = np.zeros(0)
    line: int = 0


def read_cbf(source: Source, sense_is_given: bool = False) -> Model:
    reader = _Reader(Lines(source.blocks(), b"#"))
    with reader.lines.located():
        reader.read_blocks()
        if not reader.counts:
            raise FormatError("the file declares no variables and no constraints: it is truncated")
    if reader.maximize is None and not sense_is_given:
        raise FormatError("the file has no OBJSENSE: it may be truncated; if not, give the sense")

    reader.notices += source.cut_notices(b"#")
    return reader.model()


class _Reader:
    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.maximize: bool | None = None
        self.constant = 0.0
        self.notices: list[str] = []

        # By keyword:
        self.counts: dict[str, int] = {}  # of each structure's scalars or matrices
        self.cones: dict[str, ConeList] = {}
        self.sides: dict[str, Integers] = {}
        self.data: dict[str, _Block] = {}
        self.weight_vectors: WeightVectors = {}

    def read_blocks(self) -> None:
        seen: list[str] = []
        for line in self.lines:
            keyword = decoded(line.strip().upper())
            keyword = "OBJSENSE" if keyword == "SENSE" else keyword
            if keyword == "CHANGE":
                self.notices.append("the file holds several instances (CHANGE); this is the first")
                return
            if keyword in seen:
                raise FormatError(f"{keyword} appears twice")
            if seen and (keyword[0] in "0123456789+-.@" or len(line.split()) > 1):
                question = f"is {seen[-1]} longer than its count?"
                raise FormatError(f"expected a keyword, found {shown(line.strip())}: {question}")

            self._read_block(keyword)
            seen.append(keyword)

    def _read_block(self, keyword: str) -> None:
        lines = self.lines
        if keyword == "VER":
            if not 1 <= (version := lines.counts("the version")[0]) <= 4:
                raise FormatError(f"CBF version {version} is not supported")
        elif keyword == "OBJSENSE":
            self.maximize = is_maximum(lines.words("MIN or MAX", 1)[0])
        elif keyword in ("VAR", "CON"):
            self.cones[keyword] = ConeList.read(lines, f"{_INDEX_NAMES[keyword]}s")
            self.counts[keyword] = int(self.cones[keyword].sizes.sum())
        elif keyword in ("PSDVAR", "PSDCON"):
            self._read_sides(keyword)
        elif keyword in ("POWCONES", "POW*CONES"):
            self._read_weight_vectors(keyword)
        elif keyword == "OBJBCOORD":
            self.constant = lines.number("the objective's constant")
        elif keyword in _DATA_BLOCKS:
            self._read_data(keyword)
        elif keyword not in ("PSDVARRANK1", "PSDCONRANK1"):
            raise FormatError(f"unknown keyword {shown(keyword)}")
        elif lines.counts("a count")[0]:
            raise FormatError(f"{keyword} asks for matrices of rank one, which is not convex")

    def _read_sides(self, keyword: str) -> None:
        count = self.counts[keyword] = self.lines.counts("the number of matrices")[0]
        require_room(count, "matrices")

        layout = TableLayout([("side", 1, MOST_INDICES)], has_value=False)
        (sides_less_one,), _ = self.lines.counted_table(layout, 1, count)
        sides = self.sides[keyword] = sides_less_one.astype(np.int64) + 1
        require_room(
            int(triangle_size(sides.astype(float)).sum()), "entries of semidefinite blocks"
        )

    def _read_weight_vectors(self, keyword: str) -> None:
        count, total = self.lines.counts("the number of weight vectors and their total length", 2)
        vectors = [self._read_weights() for _ in range(count)]
        if (found := sum(map(len, vectors))) != total:
            raise FormatError(f"{keyword} holds {found} weights, not the {total} that it declares")
        self.weight_vectors[keyword.removesuffix("CONES")] = vectors

    def _read_weights(self) -> list[float]:
        (length,) = self.lines.counts("the length of a weight vector")
        weights = [self.lines.number("a weight") for _ in range(length)]
        if min(weights, default=0) <= 0:
            raise FormatError(f"a power cone's weights must be positive, not {weights[:8]}")
        return weights

    def _read_data(self, keyword: str) -> None:
        """Some files declare a structure after its data. Those indices are checked at the end."""
        structures, line = _DATA_BLOCKS[keyword], self.lines.cursor.line
        (count,) = self.lines.counts(f"the number of entries of {keyword}")
        require_room(count, "entries", BYTES_PER_ENTRY)

        fields = [
            (_INDEX_NAMES[each], 0, self.counts.get(each, MOST_INDICES)) for each in structures
        ]
        block_field, sides = -1, []
        for field, structure in enumerate(structures):
            if structure.startswith("PSD"):
                fields += [("matrix row", 0, MOST_INDICES), ("matrix column", 0, MOST_INDICES)]
            if structure in self.sides:
                block_field, sides = field, self.sides[structure].tolist()

        layout = TableLayout(fields, keyword != "INT", block_field, sides)
        self.data[keyword] = _Block(*self.lines.counted_table(layout, len(fields), count), line)

    def model(self) -> Model:
        columns, rows = self._domain("VAR"), self._domain("CON")
        shape = len(rows), len(columns)
        matrix = self._matrix("ACOORD", shape)
        for keyword in filter(self.data.__contains__, ("FCOORD", "HCOORD")):
            matrix += self._matrix(keyword, shape)

        cost = self._vector("OBJACOORD", len(columns)) + self._vector("OBJFCOORD", len(columns))
        offsets = self._vector("BCOORD", len(rows)) + self._vector("DCOORD", len(rows))
        integer = np.zeros(len(columns), bool)
        integer[self._entries("INT")[0][0]] = True

        return Model(
            c=cost,
            A=matrix,
            rows=Domain(rows.lower - offsets, rows.upper - offsets, rows.cones),
            columns=columns,
            constant=self.constant,
            maximize=bool(self.maximize),
            integer=integer,
            notices=self.notices,
        )

    def _domain(self, structure: str) -> Domain:
        is_rows = structure == "CON"
        scalars = self.cones.get(structure, ConeList()).domain(self.weight_vectors, is_rows)
        cones = semidefinite_cones(self.sides.get(f"PSD{structure}", []))
        limit = np.full(len(cones.members), 0.0 if is_rows else np.inf)
        return scalars.followed_by(Domain(0.0 - limit, limit, cones)) if len(cones) else scalars

    def _entries(self, keyword: str) -> tuple[list[Integers], Floats]:
        """For each structure of a block, the model's rows or columns; and the block's values."""
        indices, values, line = self.data.pop(keyword, _Block())
        places = []
        for index, structure in zip(indices, _DATA_BLOCKS[keyword], strict=False):
            if index.max(initial=-1) >= self.counts.get(structure, 0):
                used = f"{_INDEX_NAMES[structure]} {index.max()}"
                raise FormatError(f"{keyword} uses {used}, which {structure} lacks", line=line)

            if structure.startswith("PSD") and len(index):
                sides = self.sides[structure]
                if (indices[-2:] >= sides[index]).any():
                    raise FormatError(f"{keyword} has a matrix index outside its block", line=line)
                scalars = self.counts.get(structure.removeprefix("PSD"), 0)
                starts = scalars + starts_of(triangle_size(sides))
                index, values = vector_entries(starts[index], indices[-2], indices[-1], values)
            places.append(index)
        return places, values

    def _matrix(self, keyword: str, shape: tuple[int, int]) -> Sparse:
        (rows, columns), values = self._entries(keyword)
        matrix = sparse_from(values, rows, columns, shape)
        self._note_repeats(keyword, np.count_nonzero(values) - matrix.nnz)
        return matrix

    def _vector(self, keyword: str, length: int) -> Floats:
        (places,), values = self._entries(keyword)
        self._note_repeats(keyword, len(values) - np.count_nonzero(np.bincount(places)))
        return np.asarray(np.bincount(places, values, length), float)

    def _note_repeats(self, keyword: str, count: int | np.integer) -> None:
        self.notices += counted(
            count, keyword + " repeats {} position(s); the values were added up"
        )
