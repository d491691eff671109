"""The options in force: a flag beats the config files, the last of those first, then the preset."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pdcs.errors import OptionError
from pdcs.settings.options import OPTIONS, Settings, refuse_unknown
from pdcs_cli.options.declared import EVERY_OPTION, PATHS, RUN_OPTIONS
from pdcs_cli.options.flags import as_flag

_SYNONYMS = {"log_file": "logfile_name"}
_NEGATIONS = {f"no_{name}": name for name, option in OPTIONS.items() if option.kind is bool}


@dataclass(frozen=True)
class Choices:
    settings: Settings
    run: dict[str, Any]  # those of RUN_OPTIONS that were given
    flags: frozenset[str] = frozenset()  # the options that stand on the command line itself

    def refuse_flag(self, name: str, when: str) -> None:
        """For an option that would have no effect. A config may hold it, for other commands."""
        if name in self.flags:
            raise OptionError(f"{as_flag(name)} has no effect {when}")


def among(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: values[name] for name in names if name in values}


def _checked(source: Mapping[str, Any]) -> dict[str, Any]:
    """One source's options, under their own names and in their own types."""
    refuse_unknown(source, [*EVERY_OPTION, *_SYNONYMS, *_NEGATIONS])

    values: dict[str, Any] = {}
    for key, value in source.items():
        name = (_SYNONYMS | _NEGATIONS).get(key, key)
        if name == "verbose" and isinstance(value, bool):
            value = 2 if value else 1
        value = EVERY_OPTION[name].convert(key, value)
        if key in _NEGATIONS:
            value = not value

        if name in PATHS and (not value or "\0" in value):
            raise OptionError(f"{key} must name a file, not {value!r}")
        if values.setdefault(name, value) != value:
            raise OptionError(f"{name} is set twice, the second time as {key}")

    # A shorthand that is false undoes what an earlier file has set.
    if (gpu := values.pop("gpu", None)) is not None:
        device = values.setdefault("device", "cuda" if gpu else "cpu")
        if gpu and not device.startswith("cuda"):
            raise OptionError(f"gpu contradicts device {device}")
    if (quiet := values.pop("quiet", None)) is not None:
        verbose = values.setdefault("verbose", 0 if quiet else 1)
        if quiet and verbose:
            raise OptionError("quiet contradicts verbose")
    if "output" in values and values.setdefault("no_output", False):
        raise OptionError("no_output contradicts output")
    return values


def _from_file(path: str) -> dict[str, Any]:
    from pdcs_cli.options.config_file import load_config

    try:
        return _checked(load_config(path))
    except OptionError as error:
        raise OptionError(f"{path}: {error}") from None


def choose(flags: Mapping[str, Any]) -> Choices:
    given = {name: value for name, value in flags.items() if value is not None}
    from_files = [_from_file(path) for path in given.pop("config", ())]
    layers = [{"verbose": 1}, *from_files, _checked(given)]

    run: dict[str, Any] = {}
    for layer in layers:
        if layer.get("no_output"):
            run.pop("output", None)
        run |= among(layer, RUN_OPTIONS)

    settings = Settings.create(*(among(layer, OPTIONS) for layer in layers))
    return Choices(settings, run, frozenset(given))


def refuse_idle_tolerance(choices: Choices) -> None:
    """For a command that solves."""
    if choices.settings.abs_tol and choices.settings.rel_tol:
        choices.refuse_flag("tol", "beside both --abs-tol and --rel-tol")
