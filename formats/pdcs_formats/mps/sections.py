"""The grammar of MPS: its sections, gathered as the file has them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdcs.internal import ConeTable, Floats, Integers, Kind
from pdcs_formats import _scanner
from pdcs_formats._scanner import Section, finite_number
from pdcs_formats.conventions import is_maximum
from pdcs_formats.decoding import decoded
from pdcs_formats.errors import FormatError, shown
from pdcs_formats.lines import Lines
from pdcs_formats.model_data import Indicator, SosSet
from pdcs_formats.source import Source

CONE_TYPES = {
    "QUAD": Kind.SECOND_ORDER,
    "RQUAD": Kind.ROTATED,
    "PEXP": Kind.EXPONENTIAL,
    "DEXP": Kind.DUAL_EXPONENTIAL,
    "PPOW": Kind.POWER,
    "DPOW": Kind.DUAL_POWER,
}
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS")
_SET_SECTIONS = ("RHS", "RANGES", "BOUNDS")
_QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_AFTER_COLUMNS = (*_SET_SECTIONS, *_QUADRATIC_SECTIONS, "SOS", "SETS", "CSECTION", "INDICATORS")
_ANY_HEADER = re.compile(
    rf"^({'|'.join([*_ROW_SECTIONS, *_AFTER_COLUMNS, 'COLUMNS', 'OBJSENSE'])})\s".encode(),
    re.MULTILINE,
)
_INDICATOR_FIELDS = (slice(0, 3), slice(4, 12), slice(14, 22), slice(24, 36))  # in the fixed form


class QuadraticSection(NamedTuple):
    header: str
    row: int | None  # None for the objective
    first: Integers
    second: Integers
    values: Floats
    line: int


class Sections:
    """Reads a file when it is made. Rows are numbered as declared, N rows too."""

    def __init__(self, source: Source, is_fixed: bool) -> None:
        self._lines, self._is_fixed = Lines(source.blocks(), b"*"), is_fixed
        self._seen: set[str] = set()
        self.scanner = _scanner.MpsScanner(is_fixed)

        self.name = ""
        self.maximize: bool | None = None
        self.objective_name, self.objective_line = b"", 0
        self.row_types: list[Integers] = []
        self.cuts: list[int] = []

        # COLUMNS, a part for each block of text.
        self.runs: list[Integers] = []
        self.entry_rows: list[Integers] = []
        self.entry_values: list[Floats] = []

        self.sets = {header: [self.scanner.records.take()] for header in _SET_SECTIONS}
        self.quadratic: list[QuadraticSection] = []
        self.cones: list[ConeTable] = []
        self.zero_columns: list[int] = []
        self.sos: list[SosSet] = []
        self.indicators: list[Indicator] = []
        self.notices: list[str] = []

        with self._lines.located():
            first_line = self._lines.next_block()[:40].partition(b"\n")[0]
            self._read_to_end()
            self._read_after_end()
        self._refuse_stray_columns()

        if self.maximize is None and b"".join(first_line.upper().split()) == b"*SENSE:MAXIMIZE":
            self.maximize = True
            self.notices.append(
                "maximising, as PuLP's *SENSE comment says; other solvers minimise this file"
            )

    def _read_to_end(self) -> None:
        for line in self._lines:
            word, *rest = line.split(None, 1)
            header = decoded(word.upper())
            if line[:1].isspace() and self._seen:
                raise FormatError(f"expected a section's header, found {shown(line.strip())}")
            if header == "ENDATA":
                break
            self._read_section(header, b"".join(rest).strip())
            self._seen.add(header)
        else:
            raise FormatError("the file is truncated: it has no ENDATA")

        if "ROWS" not in self._seen:
            raise FormatError("the file has no ROWS section")

    def _read_after_end(self) -> None:
        """COIN's files give the quadratic objective there. No other section can be skipped."""
        lines = self._lines
        if lines.peek().startswith(b"NAME"):
            lines.take()
        if decoded(lines.peek().strip().upper()) in _QUADRATIC_SECTIONS:
            self.notices.append(
                "the quadratic objective after ENDATA was read as part of the model"
            )
            self._read_to_end()

        if lines.peek():
            self.notices.append(
                f"the text after ENDATA, from line {lines.cursor.line + 1}, was ignored"
            )
        while lines.has_more():  # to the very end, where an archive has its checksum
            if found := _ANY_HEADER.search(lines.block, lines.cursor.position):
                raise FormatError(f"the section {decoded(found[1])} comes after ENDATA")
            lines.next_block()

    def _refuse_stray_columns(self) -> None:
        """A column that COLUMNS lacks is a misspelt name, unless the file bears it out.

        It does so with a square of the column, or with a bound and a use in some other section.
        """
        lines = self.scanner.late_columns.take()[1]
        if not len(lines):
            return

        squared = [each.first[each.first == each.second] for each in self.quadratic]
        bounded = [fields[2::3] for fields, _ in self.sets["BOUNDS"]]
        used = [
            *(columns for each in self.quadratic for columns in (each.first, each.second)),
            *(cone.members for cone in self.cones),
            *(each.columns for each in self.sos),
            [each.column for each in self.indicators],
            self.zero_columns,
        ]
        late = np.arange(len(self.scanner.columns) - len(lines), len(self.scanner.columns))
        is_squared, is_bounded, is_used = (
            np.isin(late, np.concatenate([[], *parts])) for parts in (squared, bounded, used)
        )
        for stray in np.flatnonzero(~(is_squared | (is_bounded & is_used)))[:1]:
            name = shown(self.scanner.columns.decoded()[late[stray]])
            raise FormatError(f"unknown column {name}", line=int(lines[stray]))

    def _read_section(self, header: str, rest: bytes) -> None:
        if header in _AFTER_COLUMNS and "COLUMNS" not in self._seen:
            raise FormatError(f"{header} comes before COLUMNS")
        if header in (*_SET_SECTIONS, "COLUMNS") and len(rest.partition(b"$")[0].split()) > 1:
            raise FormatError(f"{shown(rest)} follows {header}: a line of data must be indented")

        if header == "NAME":
            self.name = decoded(rest)
        elif header in ("OBJSENSE", "OBJSEN"):
            self._read_sense(rest or self._lines.words("MIN or MAX", 1)[0])
        elif header == "OBJNAME":
            self.objective_name = rest or self._lines.require("the objective's name").strip()
            self.objective_line = self._lines.cursor.line
        elif header in _ROW_SECTIONS:
            self._read_rows(header)
        elif header == "COLUMNS":
            self._read_columns()
        elif header in _SET_SECTIONS:
            self.sets[header].append(
                self._scan(Section.bounds if header == "BOUNDS" else Section.sides)
            )
        elif header in _QUADRATIC_SECTIONS:
            self._read_quadratic(header, rest)
        elif header == "CSECTION":
            self._read_cone(rest.split())
        elif header in ("SOS", "SETS"):
            self._read_sos()
        elif header == "INDICATORS":
            self._read_indicators()
        else:
            raise FormatError(f"the section {shown(header)} is unknown or not supported")

    def _scan_block(self, section: Section) -> bool:
        """Whether the section goes on in the next block."""
        lines = self._lines
        return lines.has_more() and not self.scanner.scan(lines.block, lines.cursor, section)

    def _scan(self, section: Section) -> tuple[Integers, Floats]:
        while self._scan_block(section):
            pass
        return self.scanner.records.take()

    def _data_lines(self) -> Iterator[bytes]:
        while self._lines.peek()[:1].isspace():
            yield self._lines.take()

    def _number_of(self, kind: str, name: bytes) -> int:
        names = self.scanner.rows if kind == "row" else self.scanner.columns
        if (number := names.find(name)) < 0:
            raise FormatError(f"unknown {kind} {shown(name)}")
        return number

    def _is_column(self, name: bytes) -> bool:
        return self.scanner.columns.find(name) >= 0

    def _read_sense(self, word: bytes) -> None:
        if self.maximize not in (None, is_maximum(word)):
            raise FormatError("OBJSENSE is given twice, as both MIN and MAX")
        self.maximize = is_maximum(word)

    def _read_rows(self, header: str) -> None:
        if "COLUMNS" not in self._seen:
            before = len(self.scanner.rows)
            self.row_types.append(
                self._scan(Section.rows if header == "ROWS" else Section.lazy_rows)[0]
            )
            listed = list(range(before, len(self.scanner.rows))) if "CUTS" in header else []
        elif header in ("DELAYEDROWS", "MODELCUTS"):  # Xpress lists rows that are declared already
            listed = [self._number_of("row", line.split()[-1]) for line in self._data_lines()]
        else:
            raise FormatError(f"{header} comes after COLUMNS")

        if "CUTS" in header:
            self.cuts += listed

    def _read_columns(self) -> None:
        if "ROWS" not in self._seen:
            raise FormatError("COLUMNS comes before ROWS")
        self._refuse_stray_columns()  # of an earlier part of the file, while they are the last

        goes_on = True
        while goes_on:
            goes_on = self._scan_block(Section.columns)
            rows, values = self.scanner.records.take()
            self.entry_rows.append(rows.copy())  # a copy has no spare capacity
            self.entry_values.append(values.copy())
            self.runs.append(self.scanner.runs.take()[0])

    def _read_quadratic(self, header: str, row_name: bytes) -> None:
        has_row, line = header in ("QSECTION", "QCMATRIX"), self._lines.cursor.line
        if has_row and not row_name:
            raise FormatError(f"{header} needs the name of a row")

        row = self._number_of("row", row_name) if has_row else None
        columns, values = self._scan(Section.quadratic)
        self.quadratic.append(
            QuadraticSection(header, row, columns[0::2], columns[1::2], values, line)
        )

    def _read_cone(self, words: list[bytes]) -> None:
        """The words are a name, a parameter that may be left out, and a type."""
        label, line = decoded(words[-1].upper()) if words else "", self._lines.cursor.line
        if len(words) < 2 or label not in (*CONE_TYPES, "ZERO"):
            types = ", ".join(["ZERO", *CONE_TYPES])
            raise FormatError(f"expected a cone's name, parameter and type (one of {types})")

        weights = []
        if label.endswith("POW"):
            exponent = finite_number(words[-2]) if len(words) > 2 else 0.0
            weights = [exponent, 1 - exponent]
            if min(weights) <= 0:
                cause = f"its parameter {exponent:g} is not in (0, 1)"
                raise FormatError(f"a power cone's weights must be positive: {cause}")

        members = self._scan(Section.members)[0]
        is_too_small = len(members) < (1 if label == "QUAD" else 2)
        if label == "ZERO":
            self.zero_columns += members.tolist()
        elif is_too_small or (label.endswith("EXP") and len(members) != 3):
            raise FormatError(f"a {label} cone cannot have {len(members)} members", line=line)
        else:
            self.cones.append(ConeTable.single(CONE_TYPES[label], members, weights))

    def _read_sos(self) -> None:
        for line in self._data_lines():
            words = line.split()
            # A set or a column may itself be called S1.
            is_member = self.sos and line[:4].isspace() and any(map(self._is_column, words[:2]))
            if words[0].upper() in (b"S1", b"S2") and not is_member:
                names = [word for word in words[1:] if word.upper() != b"SOS"] or words[1:] or [b""]
                self.sos.append(SosSet(int(words[0][1:]), decoded(names[0]), [], []))
            elif self.sos:
                self._read_members(words, self.sos[-1])
            else:
                raise FormatError("expected S1 or S2 to open a set")

    def _read_members(self, words: list[bytes], into: SosSet) -> None:
        """Perhaps the set's name, then columns and weights. A weight may be left out."""
        if len(words) == 1 and not self._is_column(words[0]):
            words = words[0].rsplit(b":", 1)
        if len(words) in (3, 5) or list(map(self._is_column, words)) == [False, True]:
            words = words[1:]

        for at in range(0, len(words), 2):
            into.columns.append(self._number_of("column", words[at]))
            into.weights.append(
                finite_number(words[at + 1]) if words[at + 1 :] else len(into.columns)
            )

    def _read_indicators(self) -> None:
        for line in self._data_lines():
            words = (
                [line[at].strip() for at in _INDICATOR_FIELDS] if self._is_fixed else line.split()
            )
            if (
                len(words) != 4
                or words[0].upper() != b"IF"
                or finite_number(words[3]) not in (0, 1)
            ):
                raise FormatError("expected IF, a row, a column, and 0 or 1")

            row, column = self._number_of("row", words[1]), self._number_of("column", words[2])
            self.indicators.append(Indicator(row, column, int(finite_number(words[3]))))
