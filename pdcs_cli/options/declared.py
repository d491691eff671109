"""The options of the command line alone, beside the library's `Settings`."""

from pdcs.settings.option import Option
from pdcs.settings.options import OPTIONS

RUN_OPTIONS = {
    "mps_form": Option(
        str, "The form of an MPS file, if the guess is wrong.", choices=("auto", "free", "fixed")
    ),
    "sense": Option(str, "Minimise or maximise, whatever the file says.", choices=("min", "max")),
    "relax": Option(bool, "Drop integer, semi-continuous, SOS and indicator restrictions."),
    "warm_start": Option(str, "A solution to start from; for a batch, an earlier batch folder."),
    "output": Option(str, "The solution file: .json, .h5, .csv, .sol or .highs."),
    "basis_file": Option(str, "A file for the basis that --vertex finds, in HiGHS's format."),
    "output_dir": Option(str, "The folder for solutions and iteration logs."),
    "no_output": Option(bool, "Write no solution, and no iteration log unless one is named."),
    "iteration_log": Option(str, "The iteration log: CSV, or JSON Lines if it ends in .jsonl."),
    "json": Option(bool, "Print each result as one JSON object, and nothing else."),
    "jobs": Option(int, "Problems that a batch solves at once.", least=1, most=4096),
    "scheduler": Option(str, "The address of a Dask scheduler to run a batch on."),
    "reference": Option(str, "A table of statuses and objectives to compare a batch with."),
    "reference_tol": Option(
        float, "Relative error of an objective that still agrees; 1e-4, or 100 times tol if less."
    ),
    "overwrite": Option(
        bool, "Replace files that would be kept, and a batch's results under other options."
    ),
    "force": Option(bool, "Solve again all that a batch has finished."),
}
SHORTHANDS = {
    "gpu": Option(bool, "Solve on the GPU, or fail: --device cuda."),
    "quiet": Option(bool, "No progress."),
}
EVERY_OPTION = OPTIONS | RUN_OPTIONS | SHORTHANDS

READING = ("mps_form", "sense")  # the arguments of `pdcs_formats.read`
PATHS = (
    "warm_start",
    "output",
    "basis_file",
    "output_dir",
    "iteration_log",
    "reference",
    "logfile_name",
    "checkpoint",
)
