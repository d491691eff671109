"""Where a comparison goes: the terminal, files of tables, and pictures."""

from collections.abc import Sequence
from pathlib import Path

from pdcs.errors import OptionError
from pdcs.runtime.atomic import replacing, require_writable
from pdcs_cli.compare import report
from pdcs_cli.compare.comparison import Comparison
from pdcs_cli.compare.writers import COMPARISON, WRITERS
from pdcs_cli.display import terminal
from pdcs_cli.failures import require_package
from pdcs_cli.run.earlier_outputs import PLOT
from pdcs_cli.run.overwriting import require_replaceable

_FORMATS = {".md": "markdown", ".tex": "latex", ".csv": "csv"}
PICTURES = (".png", ".svg", ".pdf")


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in PICTURES


def require_outputs(
    paths: Sequence[Path], format: str, tables: Sequence[str], may_overwrite: bool
) -> None:
    """Refuses, before anything is written, whatever could not or may not be written."""
    formats = [format, *(_FORMATS.get(path.suffix.lower()) for path in paths)]
    if "csv" in formats and len(tables) > 1:
        raise OptionError("CSV holds one table, so give --table once")

    for path in paths:
        if is_picture(path):
            require_package("matplotlib", "plot")
        elif path.suffix.lower() not in _FORMATS:
            endings = ", ".join([*_FORMATS, *PICTURES])
            raise OptionError(f"cannot write {path}: end the name in one of {endings}")
        if not may_overwrite:
            require_replaceable(path, PLOT if is_picture(path) else COMPARISON)
        require_writable(path)


def lines(comparison: Comparison, format: str, tables: Sequence[str], top: int) -> list[str]:
    """Returns the tables that are named, or else the usual ones."""
    makers = {
        "summary": report.summary,
        "changes": lambda comparison: report.changes(comparison, top),
        "disagreements": report.disagreements,
        "files": report.by_file,
    }
    usual = ["summary"]
    if format != "csv":
        has_rivals = len(comparison.names) > 1
        usual += ["changes"] * has_rivals
        usual += ["disagreements"] * (has_rivals or bool(comparison.rules.references))
    return list(WRITERS[format]([makers[name](comparison) for name in tables or usual]))


def print_tables(comparison: Comparison, format: str, tables: Sequence[str], top: int) -> None:
    """Warns of the caveats and the disagreements if the tables leave them out."""
    for line in lines(comparison, format, tables, top):
        terminal.say(line)

    if format == "csv" or (tables and "summary" not in tables):
        for caveat in report.caveats(comparison):
            terminal.warn(caveat)
    is_hidden = "disagreements" not in tables if tables else format == "csv"
    if is_hidden and (count := len(list(comparison.disagreements()))):
        terminal.warn(f"answers disagree on {count:,} file(s); --table disagreements lists them")


def write_tables(comparison: Comparison, path: Path, tables: Sequence[str], top: int) -> None:
    text = "\n".join(lines(comparison, _FORMATS[path.suffix.lower()], tables, top))
    with replacing(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
