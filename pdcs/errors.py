"""Mistakes are exceptions; outcomes are statuses."""


class ProblemError(ValueError):
    """The problem's data is malformed, or describes something pdcs cannot solve."""


class OptionError(ValueError):
    """An option is unknown, has a senseless value, or conflicts with another."""


class CheckpointError(ValueError):
    """A checkpoint is damaged, or belongs to another problem or other settings."""


class DeviceUnavailableError(RuntimeError):
    """The GPU that was asked for cannot be used."""


class DeviceFaultError(Exception):
    """The GPU failed during a solve, which then ends as `numerical_error`."""
