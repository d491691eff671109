"""Which rows and columns the patterns of `keep` name."""

import re
from collections.abc import Iterable

import numpy as np

from pdcs.arrays import Flags
from pdcs.conflicts.names import Namer
from pdcs.errors import OptionError


def kept_by(patterns: str | Iterable[str], shape: tuple[int, int], name: Namer) -> Flags:
    """Marks the rows, then the columns, whose whole name matches a pattern.

    Only * and ? are special, since brackets are common in names.
    """
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    is_kept = np.zeros(sum(shape), bool)
    if not patterns:
        return is_kept

    axes = zip(("row", "column"), shape, strict=True)
    names = [name(kind, index) for kind, count in axes for index in range(count)]
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise OptionError(f"keep takes patterns of names, such as 'row 3', not {pattern!r}")
        expression = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        matches = re.compile(expression, re.DOTALL).fullmatch
        is_matched = np.fromiter((matches(each) is not None for each in names), bool, len(names))
        if not is_matched.any():
            raise OptionError(
                f"no row or column to keep is named {pattern!r}{_hint(pattern, names)}"
            )
        is_kept |= is_matched
    return is_kept


def _hint(pattern: str, names: list[str]) -> str:
    holder = next((name for name in names if pattern and pattern in name), None)
    return f"; {f'*{pattern}*'!r} would match {holder!r}" if holder else ""
