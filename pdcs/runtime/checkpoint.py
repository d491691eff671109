"""The solver's whole state in a file, so that a resumed run ends as an unbroken one would.

The file is a NumPy .npz archive. `header` is JSON. `x` and `y` are the best point in the problem's
own terms, for minimisation; any version on any device can go on from those. The rest is the working
state, part by part, and is used only by the solver that wrote it. Only the root touches the
file, in which the ranks' arrays of one name lie end to end.
"""

import hashlib
import json
import zipfile
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from pdcs import __version__
from pdcs.arrays import Floats
from pdcs.communicator import Communicator
from pdcs.errors import CheckpointError
from pdcs.problem.standard_form import StandardForm
from pdcs.remote import LocalEntries, RemoteVector, end_to_end, in_place_of, slices_of, streamed
from pdcs.runtime.atomic import replacing, require_writable
from pdcs.runtime.stateful import Stateful
from pdcs.runtime.stop_token import StopToken, Usage
from pdcs.settings.options import Settings, steering
from pdcs.status import Status

FORMAT_VERSION = 1
_FREE_TO_CHANGE = ("time_limit", "max_iter", "device", "fallback", "vertex")
_TOLERANCES = ("abs_tol", "rel_tol")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class Transfers(Protocol):
    """What a checkpoint needs of a device."""

    name: str

    def download(self, array: Any) -> Any: ...

    def assign(self, array: Any, values: Any) -> None: ...


@dataclass(frozen=True)
class WorkingState:
    """A set-up, as a checkpoint sees it."""

    device: Transfers
    layout: str  # a digest of all that gives the arrays their meaning
    parts: Mapping[str, Stateful]

    @property
    def signature(self) -> list[Any]:
        """What must match for a saved state to mean the same."""
        fields = {name: list(part.fields()) for name, part in self.parts.items()}
        return [__version__, self.device.name.partition(":")[0], self.layout, fields]


def fingerprint(form: StandardForm) -> str:
    if form.rows.sharing.everyone.is_distributed:
        return form.rows.sharing.fingerprint

    floats = [form.c, np.array([form.constant])]
    integers = []
    for matrix in (form.G,) if form.Q is None else (form.G, form.Q):
        floats.append(matrix.data)
        integers += [matrix.indptr, matrix.indices]
    for domain in (form.rows, form.columns):
        floats += [domain.lower, domain.upper, domain.cones.weights]
        integers += [domain.cones.kinds, domain.cones.sizes, domain.cones.members]

    digest = hashlib.sha256()
    for arrays, dtype in ((floats, "<f8"), (integers, "<i8")):
        for array in arrays:
            digest.update(f"{len(array)};".encode())
            for _, values in slices_of(array):
                digest.update((values + 0).astype(dtype).tobytes())  # which turns -0.0 into 0.0
    return digest.hexdigest()


def saved_settings(settings: Settings) -> dict[str, Any]:
    """Returns the settings to record. A resumed run must share them, but for the tolerances."""
    steers = steering(settings)
    return {name: value for name, value in steers.items() if name not in _FREE_TO_CHANGE}


@dataclass
class _SavedPart:
    state: dict[str, Any]
    archive: Any  # the root's ZipFile
    name: str
    device: Transfers
    ranks: Communicator

    def has(self, name: str) -> bool:
        return self.ranks.from_root(lambda: f"{self.name}.{name}.npy" in self.archive.namelist())

    def fill(self, arrays: Mapping[str, Any]) -> None:
        for name, array in arrays.items():
            values = self._read(f"{self.name}.{name}.npy", len(array))
            if isinstance(array, np.ndarray):
                array[:] = values
            else:
                self.device.assign(array, values)

    def _read(self, member: str, length: int) -> Any:
        """Returns this rank's run of a saved vector."""
        whole_length = sum(self.ranks.gathered(length))
        if not self.ranks.is_root:
            return self.ranks.ask_root(length, np.empty)
        with self.archive.open(member) as file:
            return self.ranks.ask_root(length, _reader_of(file, whole_length))


def _reader_of(file: IO[bytes], length: int) -> Callable[[int], Any]:
    """Returns a function that reads so many more entries of a saved vector of that length."""
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if shape != (length,):
        raise ValueError(f"the saved vector has the shape {shape}")
    return lambda count: np.frombuffer(file.read(count * dtype.itemsize), dtype, count)


def _entries_of(array: Any, device: Transfers, ranks: Communicator) -> LocalEntries:
    entries = end_to_end(ranks, array)
    return entries if isinstance(array, np.ndarray) else entries._replace(download=device.download)


def _save_vector(file: IO[bytes], array: RemoteVector) -> None:
    header = {
        "descr": np.asarray(array[:0]).dtype.str,
        "fortran_order": False,
        "shape": (len(array),),
    }
    np.lib.format.write_array_header_1_0(file, header)
    for _, values in slices_of(array):
        file.write(values.tobytes())


class Checkpoint:
    def __init__(
        self,
        settings: Settings,
        form: StandardForm,
        stop_token: StopToken,
        notice: Callable[[str], None],
    ) -> None:
        """Refuses a file that cannot be written, or that belongs to another solve."""
        self._path = Path(str(settings.checkpoint))
        self._interval = settings.checkpoint_interval
        self._stop_token = stop_token
        self._notice = notice
        self._form = form
        self._communicator = stop_token.communicator
        self._problem = fingerprint(form)
        self._settings = saved_settings(settings)
        self._saved_at = stop_token.read().elapsed

        self._header: dict[str, Any] = {}
        self.point: tuple[Floats, Floats] | None = None  # the best one in the file, on the root
        self.usage = Usage()
        self.was_optimal = False
        self.has_other_tolerance = False

        if self._communicator.is_root:
            require_writable(self._path)
            if self._path.exists() and self._path.stat().st_size > 0:
                self._read()
        found = self._header, self.usage, self.was_optimal, self.has_other_tolerance
        found = self._communicator.broadcast(found)
        self._header, self.usage, self.was_optimal, self.has_other_tolerance = found

    def _refusal(self, cause: str) -> CheckpointError:
        return CheckpointError(f"{self._path}: {cause}")

    def _read(self) -> None:
        try:
            with np.load(self._path) as archive:
                header = json.loads(archive["header"].item())
                point = archive["x"], archive["y"]
            version, problem = int(header["format_version"]), header["problem"]
            saved = dict(header["settings"])
            usage = Usage(*header.get("effort", ()))
        except _DAMAGE:
            raise self._refusal("not a pdcs checkpoint, or a damaged one") from None
        if version > FORMAT_VERSION:
            raise self._refusal(f"checkpoint format {version} needs a newer pdcs")

        was_optimal = header.get("status") == Status.OPTIMAL
        changed = {name: old for name, old in saved.items() if self._settings.get(name, old) != old}
        if misfit := self._misfit(problem, changed):
            if was_optimal:  # no work is lost in replacing it
                return
            raise self._refusal(misfit)

        self._header, self.point, self.usage = header, point, usage
        self.was_optimal, self.has_other_tolerance = was_optimal, bool(changed)

    def _misfit(self, problem: str, changed: dict[str, Any]) -> str | None:
        if problem != self._problem:
            return "this checkpoint belongs to another problem; remove it or name another file"
        if fixed := [f"{name} = {old}" for name, old in changed.items() if name not in _TOLERANCES]:
            return f"this checkpoint was made with other settings ({', '.join(fixed)})"
        return None

    @property
    def is_confirmed(self) -> bool:
        """Whether this version has called the point optimal, at the present tolerance."""
        is_own = self._header.get("solver", [None])[0] == __version__
        return self.was_optimal and is_own and not self.has_other_tolerance

    @property
    def is_due(self) -> bool:
        return self._stop_token.read().elapsed - self._saved_at >= self._interval

    def save(
        self, working: WorkingState, point: tuple[Floats, Floats], status: Status, usage: Usage
    ) -> None:
        """Saves the run. A failure is only reported, as the answer is worth more."""
        header = {
            "format_version": FORMAT_VERSION,
            "status": status,
            "problem": self._problem,
            "settings": self._settings,
            "effort": usage,
            "solver": working.signature,
            "state": {name: part.fields() for name, part in working.parts.items()},
        }
        form, ranks = self._form, self._communicator
        vectors = {"x": in_place_of(form.columns, point[0]), "y": in_place_of(form.rows, point[1])}
        for owner, part in working.parts.items():
            for name, array in part.saved_arrays().items():
                vectors[f"{owner}.{name}"] = _entries_of(array, working.device, ranks)

        with streamed(ranks, vectors) as whole:
            if ranks.is_root:
                self._write(json.dumps(header), whole)
        self._saved_at = self._stop_token.read().elapsed

    def _write(self, header: str, vectors: Mapping[str, RemoteVector]) -> None:
        try:
            with replacing(self._path) as draft, zipfile.ZipFile(draft, "w") as archive:
                with archive.open("header.npy", "w") as file:
                    np.save(file, np.array(header))
                for name, vector in vectors.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                        _save_vector(file, vector)
        except OSError as error:
            self._notice(f"cannot save the checkpoint {self._path}: {error.strerror}")

    def resume(self, working: WorkingState) -> bool:
        """Whether the working state was restored. If not, `point` is the place to start."""
        if not self._header:
            return False
        if self._header.get("solver") != working.signature:
            origin = "another version or device, or other ranks"
            self._notice(f"{self._path} is from {origin}: starting from its best point")
            return False

        ranks = self._communicator
        try:
            with zipfile.ZipFile(self._path) if ranks.is_root else nullcontext() as archive:
                for name, part in working.parts.items():
                    state = self._header["state"][name]
                    part.resume(_SavedPart(state, archive, name, working.device, ranks))
        except _DAMAGE:
            raise self._refusal("the checkpoint is damaged") from None
        return True
