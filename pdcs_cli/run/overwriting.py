"""What an output may replace, unless --overwrite is given.

It replaces only an earlier output of its own kind, and anything else refuses the run. An earlier
solution that the new one does not supersede is set aside under another name.
"""

import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from itertools import count, zip_longest
from pathlib import Path

from pdcs.errors import OptionError
from pdcs_cli.run.earlier_outputs import OutputKind, earlier_solution, has_contents, is_of_kind
from pdcs_formats import FormatError, Model, write
from pdcs_formats.source import Source
from pdcs_formats.suffixes import COMPRESSIONS

# An old file's number goes before this, so that its name still says what it is.
_COMPRESSION = "|".join(map(re.escape, COMPRESSIONS))
_ENDING = re.compile(rf"(\.solution|\.iterations)?(\.\w+({_COMPRESSION})?)?$")


def refusal(path: Path, cause: str) -> OptionError:
    return OptionError(f"{path} {cause}. Write somewhere else, or add --overwrite to replace it")


def require_replaceable(path: Path | str | None, kind: OutputKind) -> None:
    if path and has_contents(Path(path)) and not is_of_kind(Path(path), kind):
        raise refusal(Path(path), f"exists, and is not {kind.name}")


def require_replaceable_by_solution(path: Path | None) -> None:
    if path and has_contents(path) and earlier_solution(path) is None:
        raise refusal(path, "exists, and is not a solution that pdcs wrote")


def model_path_of(file: str) -> str | None:
    """What tells one model from another, however it is edited. A pipe has none."""
    return os.path.realpath(file) if file != "-" and os.path.isfile(file) else None


def may_be_another_models(solution: Path, model_path: str | None) -> bool:
    if not has_contents(solution):
        return False
    earlier = earlier_solution(solution)
    return not (earlier and model_path and earlier.model_path == model_path)


def may_be_verdict(solution: Path) -> bool:
    if not has_contents(solution):
        return False
    earlier = earlier_solution(solution)
    return earlier is None or earlier.may_be_verdict


def set_aside(solution: Path, cause: str, warn: Callable[[str], None], *logs: Path) -> None:
    """Renames m.solution.json to m.old1.solution.json or the like, and its logs to match."""
    paths = [Path(os.path.realpath(path)) for path in (solution, *logs) if has_contents(path)]
    for number in count(1):
        names = [_ENDING.sub(rf".old{number}\g<0>", path.name, count=1) for path in paths]
        if not any(map(os.path.lexists, map(Path.with_name, paths, names))):
            break

    for path, name in zip(paths, names, strict=True):
        with suppress(FileNotFoundError):  # a run beside this one has set it aside
            path.rename(path.with_name(name))
    if names:
        warn(f"{solution} {cause}, so it is kept as {names[0]}; --overwrite would replace it")


def _have_same_bytes(one: Path, other: Path) -> bool:
    """Compares them decompressed, as two compressors seldom pack the same text alike."""
    with suppress(FormatError), Source(one) as first, Source(other) as second:
        return all(a == b for a, b in zip_longest(first.pieces(), second.pieces()))
    return False


def write_problem(model: Model, path: Path, may_overwrite: bool) -> list[str]:
    """As `pdcs_formats.write`, but a file that is there already must come out the same."""
    if may_overwrite or not has_contents(path):
        return write(model, path)

    with tempfile.TemporaryDirectory(prefix=".pdcs-", dir=path.resolve().parent) as folder:
        trial = Path(folder, path.name)
        try:
            losses = write(model, trial)
        except FormatError as error:
            raise FormatError(error.cause, str(path)) from None
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None

        if not _have_same_bytes(trial, path):
            raise refusal(path, "exists, with other contents")
    return losses
