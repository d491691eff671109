"""All that the host finds of a problem, in the same words whether it is whole or in blocks."""

import numpy as np

from pdcs import Settings
from pdcs.driver.starts import cold_point
from pdcs.optimality.certificates import Effort
from pdcs.optimality.errors import Allowances
from pdcs.optimality.farkas import farkas_ray
from pdcs.optimality.judge import Judge
from pdcs.optimality.ray_verdict import certificate_against
from pdcs.optimality.violations import worst_error
from pdcs.presolve.faces import has_far_optimum
from pdcs.problem.units import natural_units
from pdcs.remote import as_held, gather
from pdcs.runtime.checkpoint import fingerprint


def findings(form, points=(), rays=()):
    """`points` are pairs of x and y, and `rays` the side that each speaks against, x and y."""

    def pair(x, y):
        return gather(form.columns, x), gather(form.rows, y)

    judge, settings = Judge(form), Settings()
    units = natural_units(judge.rotated.form)
    found = {
        "sizes": (form.shape, form.nonzeros, *judge.sizes),
        "fingerprint": fingerprint(form),
        "crossed bound": judge.crossed_bound(),
        "mixings": len(judge.rotated.rotation.reductions),
        "units": pair(units.x, units.y),
        "levels": (units.objective, units.side_limit, units.has_sides, units.has_costs),
        "start": (has_far_optimum(form), pair(*cold_point(form, 1e-6))),
    }

    for number, given in enumerate(points):
        point = judge.assess(*as_held(form, *given))
        rows, columns, gap = judge.backward_errors(point, Allowances.of(settings))
        of_point = {
            "confined": pair(point.x, point.y),
            "products": pair(point.reduced_costs, point.activity),
            "violations": pair(point.column_violations, point.row_violations),
            "objectives": tuple(point.objectives),
            "backward errors": (pair(columns, rows), gap),
            "verdict": tuple(judge.in_tolerances(point, settings)),
        }
        if not judge.accepts(point, settings):
            fault = worst_error(judge, point, settings)
            of_point["fault"] = fault.error, fault.holder_count, repr(fault.holders)
        found |= {f"{name} {number}": value for name, value in of_point.items()}

    for number, (side, *given) in enumerate(rays):
        certificate = certificate_against(judge.rotated, side, *as_held(form, *given), Effort(1e-6))
        ray = gather(form.rows if side == "primal" else form.columns, certificate.ray)
        found[f"proof {number}"] = certificate.holds(1e-6)
        found[f"ray {number}"] = ray if certificate.holds(1e-6) else None

    if rays:
        ray = farkas_ray(judge.rotated.form, units)
        found["exact ray"] = None if ray is None else gather(form.rows, ray)
    return found


def differs(first, second, tolerance=1e-7):
    """By more than the order of a sum explains, against the largest entry."""
    if isinstance(first, tuple | list):
        return len(first) != len(second) or any(map(differs, first, second))
    if not isinstance(first, np.ndarray | float) or second is None:
        return type(first) is not type(second) or first != second
    size = np.max(abs(np.nan_to_num(first, posinf=0, neginf=0)), initial=0)
    return not np.allclose(first, second, rtol=0, atol=tolerance * size, equal_nan=True)
