"""Groups names that differ only in their indices, such as balance(1..336)."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

# What the user calls a "row" or a "column" with this index.
Namer = Callable[[str, int], str]

_MOST_VALUES = 3  # of one index, or runs of them, that a pattern lists

# A mistake is often one large term that many small ones cannot make up. A name with this share of
# all the weight stays out of its group, whose range would hide it.
_STANDS_OUT = 0.2

_NUMBER = re.compile(r"([0-9]{1,18})")  # longer runs of digits are split, and so stay cheap
_INDEXED = re.compile(r"([^(\[]+)([(\[])(.+)([)\]][^)\]]*)", re.DOTALL)  # stem, (, indices, )


class NameGroup(NamedTuple):
    pattern: str
    size: int
    weight: float

    def __str__(self) -> str:
        return self.pattern if self.size == 1 else f"{self.pattern} ({self.size:,})"


def numbered(kind: str, index: int) -> str:
    """Names a row or a column by its number, for a problem that has no names."""
    return f"{kind} {index}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(phrases: Sequence[str]) -> str:
    """Joins phrases as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def grouped(weighted_names: Iterable[tuple[str, float]]) -> list[NameGroup]:
    """Returns one group for each family of names, the weightiest first."""
    families = defaultdict[tuple[object, ...], dict[str, float]](dict)
    for name, weight in weighted_names:
        family = families[_family_of(name)]
        family[name] = family.get(name, 0.0) + weight

    groups = [
        NameGroup(_pattern(list(family)), len(family), sum(family.values()))
        for family in families.values()
    ]
    return sorted(groups, key=lambda group: (-group.weight, -group.size))


def weightiest(named: Sequence[tuple[str, float]], total: float) -> list[NameGroup]:
    """Groups names that come in order of weight, but leaves alone those that stand out."""
    alone = [NameGroup(name, 1, weight) for name, weight in named if weight > _STANDS_OUT * total]
    distinct = {group.pattern: group for group in reversed(alone)}
    return [
        *reversed(distinct.values()),
        *grouped(each for each in named if each[0] not in distinct),
    ]


def in_a_line(groups: Sequence[NameGroup], most: int) -> str:
    others = sum(group.size for group in groups[most:])
    return ", ".join(map(str, groups[:most])) + (f" and {others:,} more" if others else "")


def _family_of(name: str) -> tuple[object, ...]:
    """Returns a name without its numbers and its indices in brackets."""
    if match := _INDEXED.fullmatch(name):
        stem, opening, indices, closing = match.groups()
        return _text_of(stem), opening, indices.count(","), _text_of(closing)
    return (_text_of(name),)


def _text_of(name: str) -> tuple[str, ...]:
    return tuple(_NUMBER.split(name)[::2])


def _pattern(names: list[str]) -> str:
    """Returns one name that stands for all of a family."""
    matches = [match.groups() for name in names if (match := _INDEXED.fullmatch(name))]
    if not matches:
        return _merged(names)

    stems, openings, indices, closings = zip(*matches, strict=True)
    by_position = zip(*(each.split(",") for each in indices), strict=True)
    merged_indices = ",".join(map(_merged, by_position))
    return f"{_merged(stems)}{openings[0]}{merged_indices}{_merged(closings)}"


def _merged(words: Sequence[str]) -> str:
    """Returns the words with ranges for their numbers, or a few of them, or a star."""
    distinct = list(dict.fromkeys(words))
    if len(distinct) == 1:
        return distinct[0]
    if len(set(map(_text_of, distinct))) > 1:
        return "{" + "|".join(distinct) + "}" if len(distinct) <= _MOST_VALUES else "*"

    pieces = zip(*map(_NUMBER.split, distinct), strict=True)
    return "".join(_ranges(each) if place % 2 else each[0] for place, each in enumerate(pieces))


def _ranges(numerals: Sequence[str]) -> str:
    """Runs of numbers as 1..5. Where there are many runs, it gives the least and the greatest."""
    spelled = {int(numeral): numeral for numeral in numerals}  # with their leading zeros
    firsts = sorted(number for number in spelled if number - 1 not in spelled)
    lasts = sorted(number for number in spelled if number + 1 not in spelled)
    if len(firsts) > _MOST_VALUES:
        firsts, lasts = firsts[:1], lasts[-1:]

    runs = [
        spelled[first] if first == last else f"{spelled[first]}..{spelled[last]}"
        for first, last in zip(firsts, lasts, strict=True)
    ]
    return runs[0] if len(runs) == 1 else "{" + "|".join(runs) + "}"
