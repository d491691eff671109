"""Tables as plain text, Markdown, CSV or LaTeX. In each, a user's text stays text."""

import re
from collections.abc import Callable, Iterator, Sequence

from pdcs_cli.compare.report import Cell, Figure, Table
from pdcs_cli.display.terminal import printable
from pdcs_cli.run.earlier_outputs import OutputKind
from pdcs_cli.text_files import csv_line
from pdcs_formats.spreadsheet import as_cell

_SIGNATURE = "Written by pdcs compare"
_CSV_HEADINGS = b"run,files,solved,mean|file,run,.* of |file,in,error,"
COMPARISON = OutputKind(
    "a table of pdcs compare", rb"(<!-- |% )" + _SIGNATURE.encode() + b"|" + _CSV_HEADINGS
)

_NOTHING = "None."  # in place of a table with no rows
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])")  # _ in a word is none
_LATEX_SIGNS = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {sign: "{" + sign + "}" for sign in "[]*"}  # after \\, these would be its arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def _for_markdown(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", printable(text))


def _for_latex(text: str) -> str:
    return printable(text).translate(_LATEX_SIGNS)


def _has_figures(table: Table) -> list[bool]:
    """Returns, for each column, whether it is set to the right."""
    columns = zip(*table.rows, strict=True)
    return [any(isinstance(cell, Figure) for cell in column) for column in columns]


def _with_heading(table: Table) -> list[Sequence[Cell]]:
    return [table.heading, *table.rows]


def _aligned(table: Table, escaped: Callable[[str], str]) -> list[list[str]]:
    """Returns the heading and the rows, with the cells of each column padded to one width."""

    def text(cell: Cell) -> str:
        return cell.text if isinstance(cell, Figure) else escaped(cell)

    rows = [list(map(text, row)) for row in _with_heading(table)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if is_right else str.ljust for is_right in _has_figures(table)]
    return [
        [pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)]
        for row in rows
    ]


def _text(tables: Sequence[Table]) -> Iterator[str]:
    for number, table in enumerate(tables):
        yield from [""] * bool(number)
        yield table.title
        if table.rows:
            yield from ("  " + "  ".join(row).rstrip() for row in _aligned(table, printable))
        else:
            yield "  " + _NOTHING
        yield from ("  " + printable(note) for note in table.notes)


def _markdown(tables: Sequence[Table]) -> Iterator[str]:
    yield f"<!-- {_SIGNATURE} -->"
    for table in tables:
        yield from ("", f"## {table.title}", "")
        if table.rows:
            heading, *rows = _aligned(table, _for_markdown)
            ends = (":" if is_right else "-" for is_right in _has_figures(table))
            rule = [
                end.rjust(max(len(title), 3), "-") for end, title in zip(ends, heading, strict=True)
            ]
            yield from (f"| {' | '.join(row)} |" for row in [heading, rule, *rows])
        else:
            yield _NOTHING
        if table.notes:
            yield from ("", *map(_for_markdown, table.notes))


def _latex(tables: Sequence[Table]) -> Iterator[str]:
    yield f"% {_SIGNATURE}. It needs \\usepackage{{booktabs}}."
    for table in tables:
        if not table.rows:
            yield from ("", f"% {table.title}: {_NOTHING}")
            continue

        heading, *rows = (" & ".join(row) + r" \\" for row in _aligned(table, _for_latex))
        columns = "".join("r" if is_right else "l" for is_right in _has_figures(table))
        caption = _for_latex(" ".join([f"{table.title}.", *table.notes]))
        yield from ("", r"\begin{table}", r"\centering", rf"\caption{{{caption}}}")
        yield from (rf"\begin{{tabular}}{{{columns}}}", r"\toprule", heading, r"\midrule", *rows)
        yield from (r"\bottomrule", r"\end{tabular}", r"\end{table}")


def _csv(tables: Sequence[Table]) -> Iterator[str]:
    (table,) = tables
    for row in _with_heading(table):
        cells = (cell.value if isinstance(cell, Figure) else as_cell(cell) for cell in row)
        yield csv_line(cells).removesuffix("\n")


WRITERS = {"text": _text, "markdown": _markdown, "latex": _latex, "csv": _csv}
