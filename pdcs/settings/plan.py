"""What a solve does, resolved once from the settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from pdcs.settings.options import Settings, has_plain_steps, restarts_on_fixed_point


@dataclass(frozen=True)
class Plan:
    """The modes that follow from several options together. Single ones are in `settings`."""

    settings: Settings
    anchors: bool  # steps are pulled toward the last restart, as Halpern's
    fuses_steps: bool  # the step size and reflection are fixed, so a step is two fused products
    restarts_on_fixed_point: bool  # not on the duality gap or the KKT error
    rescales: bool
    screens: bool
    anderson_memory: int  # 0 without acceleration
    expects_updates: bool  # so presolve keeps to what new data seldom undo

    @classmethod
    def of(cls, settings: Settings, expects_updates: bool = False) -> Self:
        fuses_steps = has_plain_steps(settings)
        on_fixed_point = restarts_on_fixed_point(settings)
        rescales = (
            settings.use_adaptive_scaling
            and settings.use_preconditioner
            and settings.use_adaptive_restart
        )

        # Screening and acceleration both take the steps between two checks for one fixed map.
        is_fixed_map = fuses_steps and on_fixed_point
        return cls(
            settings,
            anchors=settings.use_anchor or settings.method == "halpern",
            fuses_steps=fuses_steps,
            restarts_on_fixed_point=on_fixed_point,
            rescales=rescales,
            screens=settings.use_screening and rescales and is_fixed_map,
            anderson_memory=settings.anderson_memory if is_fixed_map else 0,
            expects_updates=expects_updates,
        )

    @cached_property
    def in_force(self) -> Settings:
        """The settings as a result reports them: what cannot run beside the others is off."""
        modes = {
            "use_anchor": self.anchors,
            "use_adaptive_scaling": self.rescales,
            "use_screening": self.screens,
            "anderson_memory": self.anderson_memory,
        }
        if modes.items() <= vars(self.settings).items():
            return self.settings
        return replace(self.settings, **modes)  # type: ignore[arg-type]
