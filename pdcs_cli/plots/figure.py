"""One picture, with its legend, in a file."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from pdcs.errors import OptionError
from pdcs.runtime.atomic import replacing, require_writable
from pdcs_cli.batch.table import RESULTS
from pdcs_cli.compare.comparison import Comparison, Rules
from pdcs_cli.compare.runs import read_runs
from pdcs_cli.display.terminal import printable
from pdcs_cli.plots.batches import draw_profile, draw_solved
from pdcs_cli.plots.logs import draw_logs

_STYLE: Any = {
    "text.parse_math": False,  # so that names stay text
    "svg.fonttype": "none",
    "axes.grid": True,
    "grid.alpha": 0.25,
}
_WIDE, _NARROW = 10.0, 5.5  # inches, for several panels and for one


@contextmanager
def _saved(output: Path, width: float) -> Iterator[Figure]:
    require_writable(output)

    # The warnings are of glyphs that the font lacks.
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(width, 3.8), layout="constrained")
        yield figure
        with replacing(output) as draft:
            figure.savefig(draft, format=output.suffix[1:].lower(), dpi=110)


def _labels(logs: Sequence[Path]) -> list[str]:
    """The problems' names, or whole paths if those repeat."""
    names = [Path(os.path.abspath(path)).name.partition(".iterations.")[0] for path in logs]
    return names if len(set(names)) == len(names) else list(map(str, logs))


def _add_legend(figure: Figure, lines: list[Any], labels: list[str]) -> None:
    """The labels are set afterwards, as matplotlib drops one that begins with _."""
    blanks = ["-"] * len(lines)
    legend = figure.legend(lines, blanks, loc="outside lower center", ncols=4, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(printable(label))


def save_profile(comparison: Comparison, output: Path) -> None:
    with _saved(output, _NARROW) as figure:
        _add_legend(figure, draw_profile(figure.subplots(), comparison), comparison.names)


def draw(sources: Sequence[Path], output: Path, against: str | None) -> None:
    """Draws iteration logs, or else batches, in which a file that one lacks is its failure."""
    are_batches = [path.is_dir() or path.name == RESULTS for path in sources if path.exists()]
    if any(are_batches) and not all(are_batches):
        raise OptionError("give iteration logs or batch folders, not both")
    if any(are_batches) and against:
        raise OptionError("--against has no effect on batches here; pdcs compare takes it")

    with _saved(output, _WIDE) as figure:
        if any(are_batches):
            runs = read_runs(list(dict.fromkeys(sources)))
            comparison = Comparison(runs, Rules(counts_missing=True))
            solved, profile = figure.subplots(1, 2)
            draw_solved(solved, comparison)
            _add_legend(figure, draw_profile(profile, comparison), comparison.names)
        else:
            lines, marks = draw_logs(figure, sources, by_time=against == "time")
            _add_legend(figure, [*lines, *marks.values()], [*_labels(sources), *marks])
