"""Finding the same problem in each run, wherever its file lay and whatever its format."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from pdcs_cli.compare.runs import Outcome, Run
from pdcs_cli.failures import BAD_DATA, Failure
from pdcs_formats.suffixes import split_name

Lineup = list[Outcome | None]  # for each run, its outcome on one problem, if it has one
_Namesakes = list[tuple[int, Outcome]]  # each with the number of its run


def matched(runs: Sequence[Run]) -> dict[str, Lineup]:
    """Returns the problems by their shortest names, in the order of those."""
    by_stem = defaultdict[str, _Namesakes](list)
    for number, run in enumerate(runs):
        for outcome in run.outcomes:
            by_stem[split_name(outcome.file).stem].append((number, outcome))

    problems = defaultdict[str, Lineup](lambda: [None] * len(runs))
    for namesakes in by_stem.values():
        for name, (number, outcome) in zip(_names(namesakes, runs), namesakes, strict=True):
            problems[name][number] = outcome
    return dict(sorted(problems.items()))


def _names(namesakes: _Namesakes, runs: Sequence[Run]) -> list[str]:
    """Adds as many folders, or else extensions too, as tell apart the files within each run."""
    paths = [PurePath(outcome.file) for _, outcome in namesakes]
    stems = [path.parent / split_name(path.name).stem for path in paths]
    numbers = [number for number, _ in namesakes]

    for spellings in (stems, paths):
        for depth in range(1, max(len(path.parts) for path in spellings) + 1):
            names = [str(PurePath(*path.parts[-depth:])) for path in spellings]
            if len(set(zip(numbers, names, strict=True))) == len(names):
                return names

    keys = list(zip(numbers, paths, strict=True))
    number, twin = next(each for at, each in enumerate(namesakes) if keys[at] in keys[:at])
    raise Failure(BAD_DATA, f"{twin.place}: the run {runs[number].name} has {twin.file} twice")
