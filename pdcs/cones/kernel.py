"""How a family names its kernels to the back end, which then needs to know no cone."""

from collections.abc import Mapping
from typing import NamedTuple

from pdcs.arrays import Integers


class Kernel(NamedTuple):
    """A kernel of pdcs/kernels, for some cones or bundles. Arrays have an entry for each."""

    name: str
    arguments: Mapping[str, bool | Integers]  # beside those that every kernel of its sort takes
    scratch: Integers | None = None  # the doubles that a cone needs
    stages: int = 1  # the launches that it takes, each with its number
    kept: Integers | None = None  # the doubles that a cone keeps from step to step


def raising(begins: Integers | None = None, ends: Integers | None = None) -> Kernel:
    """Returns a kernel that raises each cone's factors begins:ends (or all) to their largest."""
    bounds = {"from": begins, "to": ends}
    arguments = {name: ranks for name, ranks in bounds.items() if ranks is not None}
    return Kernel("RaiseMembers", arguments, stages=2)


class Projection(NamedTuple):
    kernel: Kernel
    costs: Integers  # in nonzeros of a sparse product, to share the work between threads
    huge_kernel: str | None = None  # takes the same arguments, for cones that all teams share
    calls_library: bool = False  # then the kernel only projects, and Relax does the rest
