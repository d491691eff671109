"""One picture, with its legend, in a file."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from pdcs.errors import OptionError
from pdcs.runtime.atomic import replacing, require_writable
from pdcs_cli.batch.table import RESULTS
from pdcs_cli.display.terminal import printable
from pdcs_cli.plots.batches import draw_batches
from pdcs_cli.plots.logs import draw_logs

_STYLE: Any = {
    "text.parse_math": False,  # so that names stay text
    "svg.fonttype": "none",
    "axes.grid": True,
    "grid.alpha": 0.25,
}


def _labels(paths: Sequence[Path]) -> list[str]:
    """The problems' or the folders' names, or whole paths if those repeat."""
    names = [Path(os.path.abspath(path)).name.partition(".iterations.")[0] for path in paths]
    are_distinct = len(set(names)) == len(names)
    return [printable(str(label)) for label in (names if are_distinct else paths)]


def _add_legend(figure: Figure, lines: list[Any], labels: list[str]) -> None:
    """The labels are set afterwards, as matplotlib drops one that begins with _."""
    blanks = ["-"] * len(lines)
    legend = figure.legend(lines, blanks, loc="outside lower center", ncols=4, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def draw(sources: Sequence[Path], output: Path, against: str | None) -> None:
    are_batches = [path.is_dir() or path.name == RESULTS for path in sources if path.exists()]
    if any(are_batches) and not all(are_batches):
        raise OptionError("give iteration logs or batch folders, not both")
    if any(are_batches) and against:
        raise OptionError("--against has no effect on batches, which are drawn against time")
    require_writable(output)

    # The warnings are of glyphs that the font lacks.
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        marks: dict[str, Any] = {}
        if any(are_batches):
            lines = draw_batches(figure, sources)
        else:
            lines, marks = draw_logs(figure, sources, by_time=against == "time")
        _add_legend(figure, [*lines, *marks.values()], [*_labels(sources), *marks])

        with replacing(output) as draft:
            figure.savefig(draft, format=output.suffix[1:].lower(), dpi=110)
