"""Which format a file has, by its content. Its name decides only where that says nothing."""

import re
from itertools import islice

from pdcs_formats.cbf.reader import KEYWORDS
from pdcs_formats.conventions import SENSE_WORDS
from pdcs_formats.decoding import decoded
from pdcs_formats.errors import FormatError, shown
from pdcs_formats.lines import NO_BREAK_SPACE, Lines
from pdcs_formats.source import Source
from pdcs_formats.suffixes import split_name

_HEAD_BYTES = 4096  # holds every magic number
_LINES_TRIED = 40  # a keyword comes by then, even if a few lines of junk come first
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MPS_HEADERS = (b"NAME", b"ROWS", b"OBJNAME", b"COLUMNS")
_READ_FORMATS = "MPS, LP, CBF, SDPA, SeDuMi, MathOptFormat or HDF5"

_AMPL = "write MPS instead: in AMPL `write mNAME;`, and in Pyomo or JuMP a name that ends in .mps"
_MOSEK = "write CBF or MPS instead: `mosek FILE -x -out m.cbf`, or task.writedata('m.cbf')"
_NUMPY = "pass the arrays to pdcs.Problem, or save them with h5py as docs/hdf5.md shows"
_UNPACK = "unpack it, or use gzip, bzip2, xz or zstd"

# What else a file may be, by a pattern that matches at its start.
_OTHER_CONTENTS = {
    rb"\x93NUMPY|PK\x03\x04.{26}[^/]{1,100}?\.npy": f"NumPy's .npz or .npy; {_NUMPY}",
    rb"PK\x03\x04": f"a zip archive; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    rb".{257}ustar *\0": "a tar archive; unpack it",
    rb"[gb]\d+( +\d+){2}": f"AMPL's .nl format, which pdcs does not read; {_AMPL}",
    rb"# Created by Octave": "Octave's text format; save it with `save -v7`",
    rb"version https://git-lfs": "a Git LFS pointer, not the model; fetch it with `git lfs pull`",
    rb"\s*<(!doctype )?html": "an HTML page, not a model; the download may have failed",
    rb"\s*<.*<osil": "OSiL, which pdcs does not read; write MPS or LP instead",
    rb"\s*<": "XML or HTML, not a model that pdcs reads",
    rb"\s*%pdf": "a PDF, not a model",
    rb"\s*\{\\rtf": "rich text; save it as plain text",
    rb"\s*//[^\n]*\s*\{": "JSON after a // comment, which JSON does not allow; remove that line",
    rb"\s*```": "in a Markdown code fence; remove the lines of backticks",
}
_OTHER_NAMES = {
    r"nl|mod": f"an AMPL model, which pdcs does not read; {_AMPL}",
    r"[bj]?task|ptf|opf": f"one of MOSEK's task formats, which pdcs does not read; {_MOSEK}",
    r"sav": "CPLEX's binary format, which pdcs does not read; in CPLEX, `write m.lp`",
    r"gms": "a GAMS model, which pdcs does not read; its CONVERT solver writes MPS and LP",
}


def is_hdf5(source: Source) -> bool:
    """The magic number follows any block of the user's own, such as MATLAB's header."""
    head = source.head(_HEAD_BYTES)
    return any(head.startswith(_HDF5_MAGIC, offset) for offset in (0, 512, 1024, 2048))


def refuse_other_contents(source: Source) -> None:
    """Names what is plainly neither a model nor a solution that pdcs reads."""
    head = source.head(_HEAD_BYTES)
    for pattern, what in _OTHER_CONTENTS.items():
        if re.match(pattern, head, re.IGNORECASE | re.DOTALL):
            raise FormatError(f"this is {what}")


def detect_format(source: Source) -> str:
    if is_hdf5(source):
        return "hdf5"
    if source.head(128)[124:] in (b"\0\1IM", b"\1\0MI"):
        return "sedumi"
    refuse_other_contents(source)

    is_json = next(source.text(), b"").lstrip().startswith(b"{")
    lines = [] if is_json else list(islice(Lines(source.blocks(), b'#*"\\'), _LINES_TRIED))
    if found := _by_first_words(lines):
        return found

    name = split_name(source.name)
    for suffixes, what in _OTHER_NAMES.items():
        if re.search(rf"\.({suffixes})$", name.stem, re.IGNORECASE) and not name.format:
            raise FormatError(f"this is {what}")
    if is_json:
        return "mof"
    if not lines:
        raise FormatError("the file is empty, or holds only comments", line=1)

    is_text = b"\0" not in lines[0]
    if is_text and name.format in ("cbf", "mps", "lp", "sdpa"):
        return name.format  # whose reader can say what is wrong
    beginning = f": it begins with {shown(lines[0][:100].strip())}" if is_text else ""
    raise FormatError(f"this is not {_READ_FORMATS}{beginning}", line=1)


def _by_first_words(lines: list[bytes]) -> str | None:
    starts = [line[:100].replace(NO_BREAK_SPACE, b" ").strip().upper() for line in lines]
    words = [re.split(rb"[\s:\\]", start)[0] for start in starts]
    if words and (words[0] in SENSE_WORDS or words[0].startswith(b"/*")):
        if any(line.rstrip().endswith(b";") and b"\\" not in line for line in lines):
            cause = "this is lp_solve's LP format, not CPLEX's"
            raise FormatError(f"{cause}; write MPS with `lp_solve FILE -parse -wfmps m.mps`")
        return "lp"

    for word in words:
        if word in _MPS_HEADERS or decoded(word) in KEYWORDS:
            return "mps" if word in _MPS_HEADERS else "cbf"
    return "sdpa" if len(words) > 3 and words[0][:1].isdigit() and words[1][:1].isdigit() else None
