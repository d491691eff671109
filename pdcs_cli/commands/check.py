from collections.abc import Iterator
from typing import Any

import click

from pdcs_cli.display import terminal
from pdcs_cli.failures import reading
from pdcs_cli.options.choices import choose
from pdcs_cli.options.declared import READING
from pdcs_cli.options.flags import flags

_ONE_POINT = (
    "So this is the optimum of a problem with nearly the same data. One point cannot show",
    "how far that lies from the true optimum, which only a solve confirms.",
)


def _lines(report: dict[str, Any]) -> Iterator[str]:
    subject = report["checked"].replace("_", " ")
    verdict = "holds" if report["holds"] else "does not hold"
    if subject == "optimality":
        subject, verdict = "the optimality conditions", "hold" if report["holds"] else "do not hold"
    yield f"{subject} {verdict} at tolerance {report['tol']:g}"

    for key, value in report.items():
        if isinstance(value, float) and key != "tol":
            figure = f"{value:.10g}" if "objective" in key else f"{value:.2e}"
            yield _line(key, f"{figure}  too large" if key in report["failed"] else figure)

    for key, places in report.items():
        if key.startswith("worst_") and places:
            yield _line(key, ", ".join(f"{at['name']} ({at['violation']:.1e})" for at in places))

    if violation := report.get("largest_violation"):
        yield _line("largest_violation", f"{violation['amount']:.2g}, in {violation['name']}")
    if report["holds"] and report["checked"] == "optimality":
        yield from _ONE_POINT

    if "crossed_bound" in report:
        yield f"the bounds of {report['crossed_bound']} cross"
    yield from (f"note: {note}" for note in report["notes"])


def _line(key: str, text: str) -> str:
    return f"{key.replace('_', ' '):20}{text}"


@click.command()
@click.argument("file", type=click.Path(readable=False))
@click.argument("solution", type=click.Path(readable=False))
@flags("tol", "abs_tol", "rel_tol", "use_row_check", "json", *READING)
def check(file: str, solution: str, **given: Any) -> int:
    """Check a solution or a certificate.

    Everything is computed again from FILE and the vectors in SOLUTION. Exits 0 if it holds, and
    1 if not. A point holds if its residuals and gap are small, which does not show that a solver
    had converged.
    """
    choices = choose(given)
    from pdcs_cli.run.inputs import read_model, require_some_mps
    from pdcs_formats.errors import naming_file
    from pdcs_formats.solutions.check import check_solution
    from pdcs_formats.solutions.readers import read_solution
    from pdcs_formats.translation import Translation

    if "mps_form" in choices.flags:
        require_some_mps([file])
    model = read_model(file, choices.run)
    with naming_file(file):
        translation = Translation(model)
        _ = translation.problem  # so that a fault of the model names its file
    with reading(solution), naming_file(solution):
        report = check_solution(translation, read_solution(solution, model), choices.settings)

    if choices.run.get("json"):
        terminal.say_json(report)
    else:
        for line in _lines(report):
            terminal.say(line)
    return 0 if report["holds"] else 1
