"""TOML files of options."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from pdcs.errors import OptionError
from pdcs.settings.options import OPTIONS
from pdcs_cli.options.declared import RUN_OPTIONS
from pdcs_cli.text_files import read_text

FORMAT_VERSION = 1
_MOST_BYTES = 1 << 20  # hundreds of times a full config; a larger file was named by mistake


def load_config(path: str) -> dict[str, Any]:
    text = read_text(path, _MOST_BYTES + 1)
    if len(text) > _MOST_BYTES:
        raise OptionError("this is too large for a config file")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise OptionError(f"not valid TOML: {error}") from None

    if (version := table.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise OptionError(f"format_version is {version!r}, and this pdcs reads {FORMAT_VERSION}")
    for key, value in table.items():
        if isinstance(value, dict) and key not in OPTIONS:
            raise OptionError(f"options stand at the top level, not in a table such as [{key}]")
    return table


def _assignment(key: str, value: object) -> str:
    """Returns the line in ASCII, so that the file reads back whatever the terminal's encoding."""
    line = tomli_w.dumps({key: value}).removesuffix("\n")
    return re.sub("[^ -~]", lambda found: f"\\U{ord(found[0]):08x}", line)


def config_lines(values: Mapping[str, Any]) -> Iterator[str]:
    yield "# Options of pdcs, for --config. A flag beats this file, and this file beats the preset."
    yield f"format_version = {FORMAT_VERSION}"

    for name, option in (OPTIONS | RUN_OPTIONS).items():
        yield from ("", f"# {option.help}")
        if option.choices:
            yield f"# One of: {', '.join(option.choices)}."

        key, value = "log_file" if name == "logfile_name" else name, values.get(name)
        yield f"# {key} is not set" if value is None else _assignment(key, value)
