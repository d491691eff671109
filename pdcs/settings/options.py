"""Every option, declared once. Flags, TOML keys, help and the docs' table derive from these."""

import dataclasses
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pdcs.errors import OptionError
from pdcs.settings.option import Option

_LOOSEST_PROOF = 1e-6  # beyond it, a feasible problem with a far solution passes for infeasible


def _option(default: Any, kind: type, help: str, **details: Any) -> Any:
    return dataclasses.field(default=default, metadata={"option": Option(kind, help, **details)})


def _tolerance(default: float | None, help: str, most: float = 1e300) -> Any:
    return _option(default, float, help, positive=True, most=most)


def _proof_tolerance(default: float, help: str) -> Any:
    return _tolerance(default, help, most=_LOOSEST_PROOF)


def _restart_share(default: float, help: str) -> Any:
    return _option(default, float, help, positive=True, most=1, needs="use_adaptive_restart")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of a solve.

    `Settings.create` applies a preset; the constructor takes the values as they are.
    """

    # When to stop
    tol: float = _tolerance(
        1e-6, "Tolerance on the residuals and the gap. In the row check it is relative only."
    )
    abs_tol: float | None = _tolerance(
        None,
        "Absolute tolerance, in place of tol. "
        "Only if it is set can an error pass the row check by its absolute size.",
    )
    rel_tol: float | None = _tolerance(None, "Relative tolerance, in place of tol.")
    time_limit: float = _option(1000.0, float, "Seconds allowed after reading, set-up included.")
    max_iter: int | None = _option(
        None, int, "Most PDHG steps, trial steps included. No limit if unset."
    )

    # Where to run
    device: str = _option("cpu", str, "cpu, cuda, cuda:N, or auto for a GPU if there is one.")
    threads: int = _option(
        0, int, "CPU threads. 0 picks by the cores and the problem.", most=1024, steers=False
    )

    # The method
    preset: str = _option(
        "default",
        str,
        "The set of defaults; paper is that of the PDCS note.",
        choices=("default", "paper"),
    )
    method: str = _option(
        "average",
        str,
        "average offers the iterate and the mean as candidates; halpern only the anchored iterate.",
        choices=("average", "halpern"),
    )
    fallback: str = _option(
        "auto",
        str,
        "auto gives Clarabel a turn when factorising is predicted to be cheaper; "
        "clarabel also after max_iter; none never factorises.",
        choices=("auto", "none", "clarabel"),
    )
    vertex: bool = _option(
        False, bool, "Move an LP's optimum to a vertex, with a basis. Needs the vertex extra."
    )

    # Presolve and scaling
    presolve: bool = _option(True, bool, "Simplify the problem first.")
    use_preconditioner: bool = _option(True, bool, "Rescale rows and columns.")
    cone_scaling: str = _option(
        "auto",
        str,
        "One scale factor for each cone, one for each coordinate, or a choice by the cone.",
        choices=("auto", "cone", "coordinate"),
        needs="use_preconditioner",
    )
    use_adaptive_scaling: bool = _option(
        True,
        bool,
        "Rescale again at restarts, by how far each coordinate moves.",
        needs="use_preconditioner",
    )
    use_screening: bool = _option(
        True,
        bool,
        "Leave resting variables and slack rows out of the steps.",
        needs="use_adaptive_scaling",
    )

    # The steps
    use_adaptive_step_size_weight: bool = _option(
        False, bool, "Find each step size by a line search."
    )
    use_anchor: bool = _option(
        False, bool, "Pull steps toward the last restart (Halpern), under either method."
    )
    use_adaptive_reflection: bool = _option(
        False, bool, "Set the reflection from the error, in place of 0.9."
    )
    weight_rule: str = _option(
        "guarded",
        str,
        "The primal weight: the note's update with bounded changes, "
        "the note's with its reset, or fixed.",
        choices=("guarded", "note", "fixed"),
    )
    anderson_memory: int = _option(
        10, int, "Moves kept for Anderson acceleration; 0 turns it off.", most=50
    )

    # Checks and restarts
    check_freq: int = _option(
        80,
        int,
        "Steps between tests for termination and fixed-point restarts. "
        "The default stretches where the steps are cheap.",
        least=1,
    )
    use_adaptive_restart: bool = _option(
        True, bool, "Restart; on the fixed-point error, unless a measure is chosen."
    )
    use_duality_gap_restart: bool = _option(
        False, bool, "Restart on the normalized duality gap.", needs="use_adaptive_restart"
    )
    duality_gap_restart_freq: int = _option(
        2000, int, "Steps between tests of that gap.", least=1, needs="use_duality_gap_restart"
    )
    use_kkt_restart: bool = _option(
        False, bool, "Restart on the weighted KKT error.", needs="use_adaptive_restart"
    )
    kkt_restart_freq: int = _option(
        2000, int, "Steps between tests of that error.", least=1, needs="use_kkt_restart"
    )
    restart_sufficient: float = _restart_share(0.5, "Restart when the measure falls to this share.")
    restart_necessary: float = _restart_share(
        0.8, "Restart when it is under this share and rising."
    )
    restart_artificial: float = _restart_share(
        0.15, "Restart when the epoch is this share of all steps."
    )

    # The verdict
    use_row_check: bool = _option(
        True, bool, "The rule that also holds each row, column and cone to its own size."
    )
    eps_primal_infeasible_low_acc: float = _proof_tolerance(
        1e-6, "Tolerance on a proof of infeasibility."
    )
    eps_primal_infeasible_high_acc: float = _proof_tolerance(
        1e-9, "Such a proof is high_acc if it passes this too."
    )
    eps_dual_infeasible_low_acc: float = _proof_tolerance(
        1e-6, "Tolerance on a proof of dual infeasibility."
    )
    eps_dual_infeasible_high_acc: float = _proof_tolerance(
        1e-9, "Such a proof is high_acc if it passes this too."
    )

    # Output
    verbose: int = _option(
        0, int, "0 is silent, 1 reports progress, 2 adds detail.", most=2, steers=False
    )
    print_freq: int = _option(
        2000, int, "Iterations between lines of progress.", least=1, steers=False
    )
    logfile_name: str | None = _option(
        None, str, "A file for the plain text of the run.", steers=False
    )
    checkpoint: str | None = _option(
        None, str, "A file to save the solver's state in, and resume from.", steers=False
    )
    checkpoint_interval: float = _option(
        60.0, float, "Seconds between saves.", needs="checkpoint", steers=False
    )

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not DEFAULTS[name]]
        for name in given:
            object.__setattr__(self, name, OPTIONS[name].convert(name, getattr(self, name)))

        if not re.fullmatch(r"cpu|auto|cuda(:[0-9]{1,4})?", self.device):
            raise OptionError(f"device must be cpu, cuda, cuda:N or auto, not {self.device!r}")

        usual = DEFAULTS | PRESETS[self.preset]
        for name in given:
            if getattr(self, name) not in (usual[name], DEFAULTS[name]):
                self._require_effect(name)
        self._require_order(usual)

    def _require_effect(self, name: str) -> None:
        """Refuses an unusual value that can have no effect. Turning something off is allowed."""
        value, switch = getattr(self, name), name
        if value is False:
            return

        while switch := OPTIONS[switch].needs:
            if not getattr(self, switch):
                raise OptionError(f"{name} has no effect without {switch}")

        may_accelerate = has_plain_steps(self) and restarts_on_fixed_point(self)
        if name == "anderson_memory" and value and not may_accelerate:
            raise OptionError(
                f"{name} needs a fixed step and reflection, no anchor and fixed-point restarts"
            )

    def _require_order(self, usual: Mapping[str, Any]) -> None:
        if self.restart_sufficient > self.restart_necessary:
            raise OptionError("restart_sufficient must not exceed restart_necessary")

        for side in ("primal", "dual"):
            low, high = f"eps_{side}_infeasible_low_acc", f"eps_{side}_infeasible_high_acc"
            if usual[high] != getattr(self, high) > getattr(self, low):
                raise OptionError(f"{high} must not exceed {low}")

    @classmethod
    def create(cls, *layers: Mapping[str, Any], **options: Any) -> Self:
        """Settings from the preset, then each layer, then the keywords: the later wins."""
        chosen: dict[str, Any] = {}
        for layer in (*layers, options):
            refuse_unknown(layer, OPTIONS)
            if "tol" in layer:
                chosen.update(abs_tol=None, rel_tol=None)
            chosen.update(layer)

        preset = OPTIONS["preset"].convert("preset", chosen.get("preset", "default"))
        return cls(**PRESETS[preset] | chosen)

    @property
    def relative_tolerance(self) -> float:
        return self.rel_tol or self.tol

    def as_dict(self) -> dict[str, Any]:
        """Returns every setting in force, with both tolerances spelled out."""
        tolerances = {"abs_tol": self.abs_tol or self.tol, "rel_tol": self.rel_tol or self.tol}
        return vars(self) | tolerances


OPTIONS: dict[str, Option] = {
    field.name: field.metadata["option"] for field in dataclasses.fields(Settings)
}
DEFAULTS: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(Settings)}
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "fallback": "none",
        "presolve": False,
        "cone_scaling": "coordinate",
        "use_adaptive_scaling": False,
        "use_screening": False,
        "use_adaptive_step_size_weight": True,
        "use_anchor": True,
        "use_adaptive_reflection": True,
        "weight_rule": "note",
        "anderson_memory": 0,
        "use_duality_gap_restart": True,
        "restart_sufficient": 0.4,
        "restart_artificial": 0.223,
        "use_row_check": False,
        "eps_primal_infeasible_low_acc": 1e-12,
        "eps_primal_infeasible_high_acc": 1e-16,
        "eps_dual_infeasible_low_acc": 1e-12,
        "eps_dual_infeasible_high_acc": 1e-16,
    },
}


def has_plain_steps(settings: Settings) -> bool:
    """Whether steps have a fixed size and reflection, and no anchor."""
    return settings.method != "halpern" and not (
        settings.use_anchor
        or settings.use_adaptive_step_size_weight
        or settings.use_adaptive_reflection
    )


def restarts_on_fixed_point(settings: Settings) -> bool:
    has_other_measure = settings.use_duality_gap_restart or settings.use_kkt_restart
    return settings.use_adaptive_restart and not has_other_measure


def overridden(settings: Settings | None, options: Mapping[str, Any]) -> Settings:
    """Returns the settings, changed by the options. Another preset replaces theirs."""
    if settings and not options:
        return settings

    kept = vars(settings) if settings else {}
    if settings and options.get("preset", settings.preset) != settings.preset:
        usual = DEFAULTS | PRESETS[settings.preset]
        kept = {name: value for name, value in kept.items() if value != usual[name]}
    return Settings.create(kept, options)


def steering(settings: Settings) -> dict[str, Any]:
    """Returns the settings that can change the answer."""
    return {
        name: value
        for name, value in settings.as_dict().items()
        if OPTIONS[name].steers and name != "tol"
    }


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            from difflib import get_close_matches  # slow to load

            nearest = get_close_matches(str(name), known, n=1, cutoff=0.5)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise OptionError(f"unknown option {name!r}{hint}")
