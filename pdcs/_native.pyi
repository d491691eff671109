from collections.abc import Callable, Mapping
from typing import Any

from pdcs.arrays import Flags, Floats, Integers

HAS_THREADS: bool

def kernel_tables() -> dict[str, dict[str, int]]: ...
def run_program(
    program: int, launches: int, repeats: int, threads: int, poll: Callable[[], None] | None, /
) -> None: ...
def buffer_address(array: Any, /) -> int: ...
def fill_words(
    words: list[int],
    at: int,
    fields: Mapping[str, Any],
    values: Mapping[str, Any],
    address_of: Callable[[Any], int],
    /,
) -> None: ...
def capsule_address(capsule: Any, /) -> int: ...
def extreme_magnitudes(
    starts: Integers,
    columns: Integers,
    values: Floats,
    largest: bool,
    of_row: Floats,
    of_column: Floats,
    /,
) -> None: ...
def product(
    starts: Integers,
    columns: Integers,
    values: Floats,
    vector: Floats,
    transposed: bool,
    sums: Floats,
    /,
) -> None: ...
def term_sizes(
    starts: Integers,
    columns: Integers,
    values: Floats,
    vector: Floats,
    transposed: bool,
    sizes: Floats,
    /,
) -> None: ...
def count_columns(
    starts: Integers, columns: Integers, values: Floats, counts: Integers, /
) -> None: ...
def release_pages(array: Floats, /) -> None: ...
def narrowest_size(values: Floats, /) -> int: ...
def transpose(
    starts: Integers,
    columns: Integers,
    values: Floats,
    new_starts: Integers,
    new_rows: Integers,
    new_values: Floats,
    threads: int,
    poll: Callable[[], None] | None,
    /,
) -> None: ...

# Presolve's passes. A matrix is its three CSR arrays.
_Csr = tuple[Integers, Integers, Floats]

def row_ranges(
    matrix: _Csr, is_chosen: Flags, lower: Floats, upper: Floats, least: Floats, greatest: Floats, /
) -> None: ...
def column_locks(matrix: _Csr, has_lower: Flags, has_upper: Flags, locks: Integers, /) -> None: ...
def submatrix(matrix: _Csr, is_kept: Flags, new_columns: Integers, result: _Csr, /) -> None: ...
def choose_pivots(
    matrix: _Csr, rows: Integers, ranks: Floats, longest: Floats, share: float, places: Integers, /
) -> None: ...
def eliminate(
    matrix: _Csr, columns: Integers, rows: Integers, pivots: Floats, noise: float, result: _Csr, /
) -> None: ...
def walk_paths(graph: _Csr, order: Integers, sizes: Integers, /) -> None: ...
def sum_logs(
    starts: Integers,
    columns: Integers,
    values: Floats,
    cuts: Floats,
    of_rows: Floats,
    of_columns: Floats,
    /,
) -> None: ...
def extreme_logs(
    starts: Integers,
    columns: Integers,
    values: Floats,
    rows: Integers,
    column_logs: Floats,
    extremes: Floats,
    /,
) -> None: ...
def sum_over_pattern(
    starts: Integers,
    columns: Integers,
    values: Floats,
    cuts: Floats,
    vector: Floats,
    transposed: bool,
    sums: Floats,
    /,
) -> None: ...
def start_misfits(
    entries: Floats,
    factors: Floats,
    least_confidence: float,
    misfits: Floats,
    confidences: Floats,
    /,
) -> None: ...
def add_misfits(
    places: Integers,
    logs: Floats,
    power: float,
    level: float,
    outlier: float,
    factors: Floats,
    misfits: Floats,
    confidences: Floats,
    /,
) -> None: ...
def add_deviations(
    places: Integers,
    logs: Floats,
    power: float,
    level: float,
    outlier: float,
    factors: Floats,
    sums: Floats,
    /,
) -> None: ...
def count_fill(
    blocks: list[tuple[Any, Any, int, int]],
    nodes: int,
    cliques: int,
    most_steps: float,
    poll: Callable[[], None] | None,
    /,
) -> tuple[float, float, bool]: ...
