"""A first-order solver for large conic programs.

The names load on first use, so importing this is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from pdcs.cones.cone import Cone
    from pdcs.errors import CheckpointError, DeviceUnavailableError, OptionError, ProblemError
    from pdcs.explainer import explain
    from pdcs.interfaces.note import rpdhg_solve
    from pdcs.problem.statement import Problem
    from pdcs.result import Progress, Result
    from pdcs.settings.options import Settings
    from pdcs.solver import Solver, solve
    from pdcs.status import Status

__all__ = [
    "CheckpointError",
    "Cone",
    "DeviceUnavailableError",
    "OptionError",
    "Problem",
    "ProblemError",
    "Progress",
    "Result",
    "Settings",
    "Solver",
    "Status",
    "explain",
    "rpdhg_solve",
    "solve",
]

_HOMES = {
    "Cone": "cones.cone",
    "Problem": "problem.statement",
    "Progress": "result",
    "Result": "result",
    "Settings": "settings.options",
    "Solver": "solver",
    "Status": "status",
    "explain": "explainer",
    "rpdhg_solve": "interfaces.note",
    "solve": "solver",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pdcs' has no attribute {name!r}")
    return getattr(import_module(f"pdcs.{_HOMES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
