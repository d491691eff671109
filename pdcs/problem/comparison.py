"""How far two problems are alike. An array that is one object in both is not read."""

import math
from typing import Any

import numpy as np

from pdcs.arrays import Floats, Sparse
from pdcs.problem.standard_form import StandardForm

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


def has_same_values(old: Sparse | None, new: Sparse | None) -> bool:
    """Returns whether two matrices with the same pattern also have the same entries."""
    return _are_equal(old, new, ("data",))


def _are_equal(old: Any, new: Any, arrays: tuple[str, ...]) -> bool:
    if old is new or old is None or new is None:
        return old is new
    return all(np.array_equal(getattr(old, name), getattr(new, name)) for name in arrays)


def magnitudes(form: StandardForm, unlike: StandardForm | None = None) -> dict[str, float]:
    """Returns the typical size of each kind of data, unless it is zero or shared with `unlike`."""
    others = _kinds_of_data(unlike) if unlike else {}
    found = {}
    for kind, arrays in _kinds_of_data(form).items():
        if [*map(id, arrays)] != [*map(id, others.get(kind, ()))]:
            sizes = abs(np.concatenate([each[:: len(each) // _SAMPLE + 1] for each in arrays]))
            if len(sizes := sizes[(sizes > 0) & (sizes < np.inf)]):
                found[kind] = math.exp(np.log(sizes).sum() / len(sizes))
    return found


def _kinds_of_data(form: StandardForm) -> dict[str, list[Floats]]:
    limits = [form.rows.lower, form.rows.upper, form.columns.lower, form.columns.upper]
    kinds = {"c": [form.c], "sides and bounds": limits, "G": [form.G.data]}
    return kinds if form.Q is None else kinds | {"Q": [form.Q.data]}
