"""What the other packages take from pdcs beyond its public names. Any release may change these."""

from pdcs.arrays import (
    Flags,
    Floats,
    Integers,
    Sparse,
    ranges,
    selection,
    sparse_from,
    stack_rows,
    starts_of,
)
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_side, triangle_size
from pdcs.cones.table import ConeTable
from pdcs.optimality.inspection import Inspection, Report
from pdcs.problem.convexity import require_convex
from pdcs.problem.repairs import Repair, warnings_of
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.problem.statement import Problem
from pdcs.remote import RemoteVector, slices_of
from pdcs.result import BASIS_PLACES, Result
from pdcs.runtime.atomic import is_stream, replacing
from pdcs.runtime.memory import describe_bytes, memory_limit

problem_of = Problem._of
with_names = Result._named


def form_of(problem: Problem) -> StandardForm:
    return problem._form


__all__ = [  # noqa: RUF022
    # Arrays
    "Flags", "Floats", "Integers", "RemoteVector", "Sparse",
    "ranges", "selection", "slices_of", "sparse_from", "stack_rows", "starts_of",
    # The standard form
    "ConeTable", "Domain", "Kind", "Repair", "StandardForm",
    "form_of", "problem_of", "require_convex", "triangle_side", "triangle_size",
    "warnings_of",
    # Solutions
    "BASIS_PLACES", "Inspection", "Report", "with_names",
    # Files and memory
    "describe_bytes", "is_stream", "memory_limit", "replacing",
]  # fmt: skip
