"""How far two problems are alike. An array that is one object in both is not read."""

import math
from collections.abc import Collection
from operator import is_not
from typing import Any

import numpy as np

from pdcs.problem.standard_form import StandardForm

DATA = ("c", "sides and bounds", "G", "Q")
_SAMPLE = 10_000  # entries of an array, which are plenty for its order of magnitude


def has_same_structure(old: StandardForm, new: StandardForm) -> bool:
    """Returns whether two problems have the same cones, and the same patterns of G and Q."""
    pattern, cones = ("shape", "indptr", "indices"), ("kinds", "sizes", "members", "weights")
    return (
        _are_equal(old.G, new.G, pattern)
        and _are_equal(old.Q, new.Q, pattern)
        and _are_equal(old.rows.cones, new.rows.cones, cones)
        and _are_equal(old.columns.cones, new.columns.cones, cones)
    )


def _are_equal(old: Any, new: Any, arrays: tuple[str, ...]) -> bool:
    if old is new or old is None or new is None:
        return old is new
    return all(np.array_equal(getattr(old, name), getattr(new, name)) for name in arrays)


def changed_data(old: StandardForm | None, new: StandardForm) -> set[str]:
    """Returns the kinds of data that an update has replaced. It keeps the others' arrays."""
    if old is None:
        return set(DATA)
    pairs = zip(DATA, _data_of(old), _data_of(new), strict=True)
    return {kind for kind, before, after in pairs if any(map(is_not, before, after))}


def magnitudes(form: StandardForm, kinds: Collection[str]) -> dict[str, float]:
    """Returns the typical size of each of these kinds of data, unless it is all zero."""
    found = {}
    for kind, data in zip(DATA, _data_of(form), strict=True):
        given = (each for each in data if each is not None and kind in kinds)
        arrays = (each if each.ndim == 1 else each.data for each in given)
        samples = [each[:: len(each) // _SAMPLE + 1] for each in arrays]
        sizes = abs(np.concatenate([[], *samples]))
        if len(sizes := sizes[(sizes > 0) & (sizes < np.inf)]):
            found[kind] = math.exp(np.log(sizes).sum() / len(sizes))
    return found


def _data_of(form: StandardForm) -> list[list[Any]]:
    limits = [form.rows.lower, form.rows.upper, form.columns.lower, form.columns.upper]
    return [[form.c], limits, [form.G], [form.Q]]
