"""Problem files: `read` gives a `Model`, whose `to_problem` gives what `pdcs.solve` takes."""

from pdcs_formats.errors import FormatError
from pdcs_formats.files import read, write
from pdcs_formats.model import Model

__all__ = ["FormatError", "Model", "read", "write"]
