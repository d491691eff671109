"""What formats/native/module.cpp exports. Its headers say what each record holds."""

from collections.abc import Callable
from enum import Enum, IntEnum

from pdcs.internal import Floats, Integers

class ScanError(ValueError): ...

class Cursor:
    position: int
    line: int
    def find_data(self, block: bytes, comment_marks: bytes, /) -> bool: ...

class NameList:
    def __len__(self) -> int: ...
    def decoded(self) -> list[str]: ...

class NameTable(NameList):
    def find(self, name: bytes, /) -> int: ...

class Records:
    def take(self) -> tuple[Integers, Floats]: ...

class TableLayout:
    def __init__(
        self,
        fields: list[tuple[str, int, int]],
        has_value: bool = True,
        block_field: int = -1,
        sides: list[int] = ...,
        is_sdpa: bool = False,
    ) -> None: ...

class Section(Enum):
    rows = 0
    lazy_rows = 1
    columns = 2
    sides = 3
    bounds = 4
    quadratic = 5
    members = 6

class MpsScanner:
    rows: NameTable
    columns: NameTable
    sets: NameTable
    records: Records
    runs: Records
    late_columns: Records
    saw_sos_marker: bool
    def __init__(self, fixed: bool, /) -> None: ...
    def scan(self, block: bytes, cursor: Cursor, section: Section, /) -> bool: ...

class LpDialect(Enum):
    plain = 0
    gurobi = 1
    highs = 2

class LpSection(IntEnum):
    rows = 2
    cuts = 3
    general = 5
    binary = 6
    semicontinuous = 7

class LpFile:
    columns: NameTable
    rows: NameList
    sets: NameList
    sides: Records
    entries: Records
    products: Records
    bounds: Records
    marks: Records
    members: Records
    set_kinds: Records
    indicators: Records
    maximize: bool
    line_after_end: int

def finite_number(word: bytes, /) -> float: ...
def scan_table(
    block: bytes, cursor: Cursor, layout: TableLayout, most: int, records: Records, /
) -> int: ...
def scan_labelled_sizes(
    block: bytes, cursor: Cursor, labels: NameTable, most: int, records: Records, /
) -> int: ...
def scan_lp(next_block: Callable[[], bytes], cursor: Cursor, dialect: LpDialect, /) -> LpFile: ...
