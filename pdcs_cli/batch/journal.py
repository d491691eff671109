"""batch.jsonl, the record of a batch folder. The last line for a name counts."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pdcs_cli.batch.tasks import Row
from pdcs_cli.failures import BAD_DATA, Failure
from pdcs_cli.options.choices import among
from pdcs_cli.run.job import JOURNAL
from pdcs_cli.text_files import bad_line, read_text

FORMAT_VERSION = 1
_LIMITS = ("time_limit", "max_iter")  # each is an option, and the status of a run that reaches it
_FALLBACKS = ("none", "auto", "clarabel")  # each takes on what those before it leave


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One file. Until it has a row, the entry only reserves the name."""

    name: str
    file: str  # as the command named it
    path: str  # where that led
    digest: str
    options: dict[str, Any]  # those that can change the row; an infinite one is None
    row: Row | None = None
    has_outputs: bool = True  # if not, a solution in the folder belongs to an earlier row

    @property
    def status(self) -> str | None:
        """None unless the file has a result."""
        return self.row["status"] if self.row and self.row["status"] != "error" else None

    def changes(self, options: Mapping[str, Any]) -> list[str]:
        """Its options that differ, limits aside. One that an older pdcs lacked is no change.

        Nor is a stronger fallback, which only takes on what was left unsolved.
        """
        return [
            f"{name} unset" if value is None else f"{name} = {json.dumps(value)}"
            for name, value in self.options.items()
            if name not in _LIMITS and options.get(name, value) != value
            if name != "fallback" or not self._has_weaker_fallback(options)
        ]

    def would_get_further(self, options: Mapping[str, Any]) -> bool:
        """Whether it stopped at a limit, and now has a higher one or a stronger fallback.

        An optimum that lacks the vertex which is wanted may get further too.
        """
        if self.row and self.status == "optimal" and options["vertex"]:
            return not self.row.get("vertex")
        if (limit := self.status) not in _LIMITS:
            return False
        if self._has_weaker_fallback(options):
            return True
        earlier, now = self.options.get(limit), options[limit]
        return earlier is not None and earlier < (math.inf if now is None else now)

    def _has_weaker_fallback(self, options: Mapping[str, Any]) -> bool:
        own = self.options.get("fallback", "none")
        return own in _FALLBACKS[: _FALLBACKS.index(options["fallback"])]

    def as_line(self) -> str:
        known = {key: value for key, value in vars(self).items() if value is not None}
        return json.dumps({"format_version": FORMAT_VERSION, **known}) + "\n"


def _parse_entry(line: str, path: Path) -> Entry:
    record = json.loads(line)
    if (version := record["format_version"]) > FORMAT_VERSION:
        raise Failure(BAD_DATA, f"{path}: batch format {version} needs a newer pdcs")

    entry = Entry(**among(record, (field.name for field in fields(Entry))))
    has_plain_name = os.path.basename(entry.name) == entry.name
    has_status = entry.row is None or isinstance(entry.row["status"], str)
    if not (has_plain_name and has_status and isinstance(entry.options, dict)):
        raise ValueError(line)
    return entry


class Entries(dict[str, Entry]):
    """A folder's entries by name."""

    def __init__(self, folder: Path) -> None:
        path = folder / JOURNAL
        *lines, _cut_short = read_text(path).split("\n") if path.exists() else [""]
        for number, line in enumerate(lines, 1):
            try:
                entry = _parse_entry(line, path)
            except (ValueError, KeyError, TypeError):
                advice = "damaged; remove the line to solve that file again"
                raise bad_line(path, number, advice) from None
            self[entry.name] = entry

        self._by_path = {entry.path: entry for entry in self.values()}
        self._moved = {
            entry.file: entry for entry in self.values() if not os.path.exists(entry.path)
        }

    def find(self, file: str) -> Entry | None:
        """As it was read: by where the file is, or by its name if it has moved with the folder."""
        return self._by_path.get(os.path.realpath(file)) or self._moved.get(file)
