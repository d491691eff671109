"""Races pdcs against its peers, file by file, each in its own process with all the cores."""

import json
import resource
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, TextIO

import click

import pdcs_formats
from benchmarks.isolation import isolated, peak_bytes
from benchmarks.peers import LINEAR_ONLY, OURS, SOLVERS, Run
from benchmarks.record import Entrant, Row, as_runs, read_records, write_results
from pdcs.runtime.memory import memory_limit
from pdcs_cli import families
from pdcs_cli.batch.reference import Reference, usual_tolerance
from pdcs_cli.batch.search import find_files
from pdcs_cli.compare import report
from pdcs_cli.compare.comparison import Comparison, Rules
from pdcs_cli.compare.writers import WRITERS
from pdcs_formats import Model
from pdcs_formats.suffixes import split_name


class Field(NamedTuple):
    """Who runs on a set, and for how long."""

    limit: float  # in seconds
    solvers: tuple[str, ...]
    is_wide: bool = False  # so every third file by name is held out of all tuning


class Entry(NamedTuple):
    name: str
    load: Callable[[], Model]
    is_held_out: bool = False


_PDCS = ("pdcs", "pdcs-alone")  # with the default options, and without the fallback
_CONIC = (*_PDCS, "scs", "clarabel")
_PDLP = ("highs-pdlp", "highs-hipdlp")
_LINEAR = (*_PDCS, *_PDLP, "ortools", "pdhcg", "highs-ipm", "clarabel")
_WITH_PDHCG = (*_CONIC, "pdhcg")
SETS = {
    "soc": Field(20, _WITH_PDHCG),
    "exp": Field(10, _WITH_PDHCG),
    "lp-large": Field(20, _LINEAR),
    "netlib": Field(10, _LINEAR),
    "infeasible": Field(10, (*_CONIC, "ortools")),
    "energy": Field(30, (*_PDCS, *_PDLP, "highs-ipm", "highs-simplex")),
    "power": Field(10, _WITH_PDHCG),
    "psd": Field(10, _WITH_PDHCG),
    "qp": Field(10, _WITH_PDHCG),
    "wide-lp": Field(10, _CONIC, is_wide=True),
    "wide-qp": Field(10, _CONIC, is_wide=True),
    "wide-psd": Field(10, _CONIC, is_wide=True),
    "wide-conic": Field(10, _CONIC, is_wide=True),
    "fisher": Field(40, _WITH_PDHCG),
    "lasso": Field(40, _WITH_PDHCG),
    "portfolio": Field(40, _WITH_PDHCG),
}
FAMILIES = {
    "fisher": partial(families.fisher, 100, 500, 0.5, 0),
    "lasso": partial(families.lasso, 20_000, 0),
    "portfolio": partial(families.portfolio, 24, 1000, 50, 0),
}
_OF_FOLDERS = Field(20, (*_WITH_PDHCG, *LINEAR_ONLY))

_SHIFT_SECONDS = 1.0
_GRACE_SECONDS = 4.0  # beyond the limit, before a solver is killed
_OF_MEMORY = 0.4  # the share that a peer may take, so that two races fit side by side


def _measure(solver: str, model: Model, tolerance: float, limit: float) -> Row:
    if solver not in OURS:
        resource.setrlimit(resource.RLIMIT_DATA, (int(_OF_MEMORY * memory_limit()),) * 2)
    return asdict(SOLVERS[solver](model, tolerance, limit)) | {"peak_bytes": peak_bytes()}


def _is_linear(model: Model) -> bool:
    has_cones = len(model.rows.cones) or len(model.columns.cones) or len(model.quadratic_rows)
    return not has_cones and model.Q is None


@dataclass(frozen=True)
class Race:
    tolerance: float
    recorded: dict[Entrant, Row]  # the peers' rows that need no new run
    record: TextIO | None

    def rows(self, set_name: str, entry: Entry, field: Field) -> Iterator[Row]:
        load = cache(entry.load)
        for solver in field.solvers:
            if solver in LINEAR_ONLY and not _is_linear(load()):
                continue
            entrant = Entrant(set_name, Path(entry.name).name, solver, field.limit, self.tolerance)
            row = self.recorded.get(entrant) or _solve(entrant, entry, load())
            if self.record:
                print(json.dumps(row), file=self.record, flush=True)
            yield row


def _solve(entrant: Entrant, entry: Entry, model: Model) -> Row:
    model.row_names = model.column_names = None
    arguments = entrant.solver, model, entrant.tolerance, entrant.limit
    found = isolated(_measure, *arguments, seconds=entrant.limit + _GRACE_SECONDS)

    row: Row = entrant._asdict() | {"held_out": entry.is_held_out}
    return row | (found or asdict(Run("killed", entrant.limit)))


def _groups(name: str, rows: list[Row]) -> dict[str, list[Row]]:
    """Returns the rows to compare, by title. Within a group, every solver has every file."""
    solvers = Counter(row["name"] for row in rows)
    groups = {name: rows}
    if len(set(solvers.values())) > 1:
        groups[name] = [row for row in rows if row["solver"] not in LINEAR_ONLY]
        most = max(solvers.values())
        groups[f"{name}, linear"] = [row for row in rows if solvers[row["name"]] == most]
    groups[f"{name}, held out"] = [row for row in groups[name] if row["held_out"]]
    return {title: group for title, group in groups.items() if group}


def _tables(title: str, rows: list[Row], rules: Rules, by_file: bool) -> Iterator[report.Table]:
    comparison = Comparison(as_runs(rows), rules)
    summary = report.summary(comparison)
    peaks = (
        max(row.get("peak_bytes", 0) for row in rows if row["solver"] == solver) / 1e6
        for solver in comparison.names
    )
    yield summary._replace(
        title=title,
        heading=[*summary.heading, "peak MB"],
        rows=[
            [*row, report.Figure(peak, f"{peak:,.0f}")]
            for row, peak in zip(summary.rows, peaks, strict=True)
        ],
        notes=[*summary.notes, *_missed_by_default(comparison, rows)],
    )

    for table in [report.disagreements(comparison), *[report.by_file(comparison)] * by_file]:
        if table.rows:
            yield table._replace(title=f"{title}: {table.title.lower()}")


def _missed_by_default(comparison: Comparison, rows: list[Row]) -> Iterator[str]:
    """Names the files that pdcs solves alone, or Clarabel to our judge's satisfaction."""
    solved = {
        solver: {file for file, is_solved in zip(comparison.files, flags, strict=True) if is_solved}
        for solver, flags in zip(comparison.names, comparison.is_solved, strict=True)
    }
    judged = {split_name(row["name"]).stem for row in rows if row["passes_judge"]}
    due = solved.get("pdcs-alone", set()) | (solved.get("clarabel", set()) & judged)
    if missed := sorted(due - solved.get("pdcs", due)):
        yield f"The default misses what one of its two solvers solves: {', '.join(missed)}."


def _installed(solvers: tuple[str, ...]) -> tuple[str, ...]:
    """PDHCG is built from source, so the `dev` extra leaves it out."""
    if "pdhcg" not in solvers or find_spec("pdhcg"):
        return solvers
    click.echo("PDHCG is not installed, so it does not run.", err=True)
    return tuple(solver for solver in solvers if solver != "pdhcg")


def _entries(folder: Path, is_wide: bool = False) -> list[Entry]:
    return [
        Entry(file, partial(pdcs_formats.read, file), is_wide and number % 3 == 0)
        for number, file in enumerate(find_files([str(folder)]), 1)
    ]


def _standard_sets(names: list[str], corpus: Path | None) -> Iterator[tuple[str, list[Entry]]]:
    for name in names:
        if name in FAMILIES:
            yield name, [Entry(name, FAMILIES[name])]
        elif corpus and (corpus / name).is_dir():
            yield name, _entries(corpus / name, SETS[name].is_wide)
        else:
            click.echo(f"{name} is skipped: it is not in the corpus folder.", err=True)


_EXISTING = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("folders", nargs=-1, type=_EXISTING)
@click.option(
    "--corpus", type=click.Path(path_type=Path), help="The standard sets, and reference*.tsv."
)
@click.option("--sets", default=",".join(SETS), help="Some of those, and of the generated ones.")
@click.option("--solvers", help=f"Some of {', '.join(SOLVERS)}. Ratios are to the first.")
@click.option("--time-limit", type=float, help="In place of each set's own, or 20 s.")
@click.option("--tol", default=1e-6)
@click.option("--tuning", is_flag=True, help="Leave out the files that are held out.")
@click.option("--record", type=click.File("a"), help="Gets a JSON line for each solve.")
@click.option("--reuse", type=_EXISTING, multiple=True, help="A record to take peers' rows from.")
@click.option(
    "--results",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder that gets SET.csv, for pdcs compare.",
)
@click.option("--by-file", is_flag=True, help="Also give each file's times.")
@click.option("--format", type=click.Choice(["text", "markdown", "latex"]), default="text")
def main(
    folders: tuple[Path, ...],
    corpus: Path | None,
    sets: str,
    solvers: str | None,
    time_limit: float | None,
    tol: float,
    tuning: bool,
    record: TextIO | None,
    reuse: tuple[Path, ...],
    results: Path | None,
    by_file: bool,
    format: str,
) -> None:
    """Solves FOLDERS of problems, or else the standard sets."""
    tables = sorted(corpus.glob("reference*.tsv")) if corpus else []
    references = [Reference(str(table)) for table in tables]
    recorded = {key: row for key, row in read_records(reuse).items() if key.solver not in OURS}
    race = Race(tol, recorded, record)

    own_sets = [(folder.resolve().name, _entries(folder)) for folder in folders]
    for name, entries in own_sets or _standard_sets(sets.split(","), corpus):
        usual = _OF_FOLDERS if folders else SETS[name]
        chosen = tuple(solvers.split(",")) if solvers else usual.solvers
        field = Field(time_limit or usual.limit, _installed(chosen))
        entries = [entry for entry in entries if not (tuning and entry.is_held_out)]
        rows = [row for entry in entries for row in race.rows(name, entry, field)]

        if results:
            write_results(rows, results / f"{name}.csv")
        rules = Rules(
            shift=_SHIFT_SECONDS,
            time_limit=field.limit,
            objective_tolerance=usual_tolerance(tol),
            references=references,
        )
        for title, group in _groups(name, rows).items():
            lines = WRITERS[format](list(_tables(title, group, rules, by_file)))
            print(*lines, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
