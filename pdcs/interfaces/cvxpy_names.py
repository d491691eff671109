"""What the user of CVXPY calls each row and column of its conic program.

CVXPY's chain of reductions knows what has become of each constraint and variable. What an atom adds
is new, and belongs to the constraint that shares its auxiliary variables.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Equality, Inequality, NonNeg, Zero
from scipy.sparse.csgraph import connected_components

from pdcs.arrays import Flags, Integers, sparse_from, starts_of
from pdcs.cones.semidefinite import triangle_size


class Names:
    """`problem` is the user's, and `program` the cone program that `chain` has made of it."""

    def __init__(self, problem: Any, chain: Any, program: Any) -> None:
        constraint_ids, variable_ids = chain.compose_constr_id_map(), chain.compose_var_id_map()
        self._own = {
            constraint_ids.get(constraint.id, constraint.id): (place, constraint)
            for place, constraint in enumerate(problem.constraints)
        }
        self._own_variables = {
            new_id: variable
            for variable in problem.variables()
            for new_id in variable_ids.get(variable.id, [variable.id])
        }

        self._constraints = program.constraints
        self._row_starts = starts_of(np.array([each.size for each in self._constraints], np.int64))
        self._variables = sorted(program.variables, key=lambda each: program.var_id_to_col[each.id])
        self._column_starts = np.array([program.var_id_to_col[each.id] for each in self._variables])

    def __call__(self, kind: str, index: int) -> str:
        starts = self._row_starts if kind == "row" else self._column_starts
        number = int(starts.searchsorted(index, "right")) - 1
        entry = index - int(starts[number])
        return self._of_row(number, entry) if kind == "row" else self._of_column(number, entry)

    def _of_row(self, number: int, entry: int) -> str:
        constraint = self._constraints[number]
        if constraint.id in self._own:
            place, own = self._own[constraint.id]
            is_entrywise = isinstance(constraint, Zero | NonNeg) and constraint.size == own.size
            return _called(place, own) + (_subscript(entry, own.shape) if is_entrywise else "")

        if owner := self._owners.get(number):
            return f"part of {owner}"
        variables = (self._own_variables.get(each.id, each) for each in constraint.variables())
        return f"the domain of {', '.join(each.name() for each in variables)}"

    def _of_column(self, number: int, entry: int) -> str:
        variable = self._variables[number]
        own = self._own_variables.get(variable.id)
        if own is None:
            return f"aux{number}" + _subscript(entry, variable.shape)

        if own.size == variable.size:
            return str(own.name()) + _subscript(entry, own.shape)
        if own.ndim == 2 and variable.shape == (triangle_size(own.shape[0]), 1):  # it is symmetric
            rows, columns = np.triu_indices(own.shape[0])
            return f"{own.name()}[{rows[entry]},{columns[entry]}]"
        return f"entry {entry} of {own.name()}"  # of those that a sparse variable stores

    @cached_property
    def _owners(self) -> dict[int, str]:
        """By the number of each constraint that has an auxiliary variable."""
        pairs = [
            (number, variable.id)
            for number, constraint in enumerate(self._constraints)
            for variable in constraint.variables()
            if variable.id not in self._own_variables
        ]
        numbers, ids = np.array(pairs, np.int64).reshape(-1, 2).T
        distinct, columns = np.unique(ids, return_inverse=True)
        shape = len(self._constraints), len(distinct)
        uses = sparse_from(np.ones(len(pairs)), numbers, columns, shape)
        families = connected_components(sp.block_array([[None, uses], [uses.T, None]]))[1]

        heads = {
            families[number]: _called(*self._own[constraint.id])
            for number, constraint in reversed(list(enumerate(self._constraints)))
            if constraint.id in self._own
        }
        return {int(each): heads.get(families[each], "the objective") for each in numbers}

    def _by_row(self, of_constraints: list[bool]) -> Flags:
        sizes: Integers = np.diff(self._row_starts)
        return np.repeat(np.array(of_constraints, bool), sizes)

    @property
    def is_auxiliary(self) -> Flags:
        """Marks the rows that only define an atom, whose sides are no numbers of the user's."""
        return self._by_row(
            [
                constraint.id not in self._own and number in self._owners
                for number, constraint in enumerate(self._constraints)
            ]
        )

    @property
    def is_reversed(self) -> Flags:
        """Marks the rows of `expression <= constant` and `== constant`, which CVXPY negates."""
        owns = (self._own.get(each.id, (0, None))[1] for each in self._constraints)
        return self._by_row(
            [isinstance(own, Equality | Inequality) and own.args[1].is_constant() for own in owns]
        )


def _called(place: int, constraint: Any) -> str:
    return str(constraint.label or f"constraints[{place}]")


def _subscript(entry: int, shape: tuple[int, ...]) -> str:
    if np.prod(shape) <= entry or np.prod(shape) == 1:
        return ""
    return f"[{','.join(map(str, np.unravel_index(entry, shape, order='F')))}]"
