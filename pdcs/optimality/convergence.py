"""What a method must reach before its point counts as converged, or its ray as a certificate."""

from dataclasses import replace

from pdcs.settings.options import Settings

DEEP = 1e-3  # in tolerances; the plateaus of deceptive models mostly lie between 0.01 and 1
ROUNDING = 1e-11  # a relative residual that no method can be asked to improve on
OBJECTIVE_ALLOWANCE = 100.0  # in tolerances, between two points that stand for the same answer

# A residual under this share of its own terms is their rounding, however it compares with the data.
LAST_DIGITS = 1e-14

CLEARLY = 1e-10  # a ray's objective must exceed this share of its terms, or rounding could make it
POLISHING_STEPS = 2000  # enough for all but the worst conditioned rays


def at_rounding(settings: Settings) -> Settings:
    """Returns settings so tight that a point which the judge accepts needs no confirmation."""
    if not settings.use_row_check:
        return settings
    return replace(
        settings, tol=min(settings.relative_tolerance, ROUNDING), rel_tol=None, abs_tol=None
    )
