"""Which device a solve runs on."""

from collections.abc import Callable
from contextlib import nullcontext, suppress

from pdcs.device.cpu import CpuDevice, thread_count
from pdcs.device.launch import Device
from pdcs.errors import DeviceUnavailableError
from pdcs.problem.standard_form import StandardForm
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan


def step_work(form: StandardForm) -> int:
    """Returns the cost of half an iteration, in nonzeros."""
    work = form.G.nnz + 2 * sum(form.G.shape) + (0 if form.Q is None else form.Q.nnz // 2)
    return int(work + sum(family.work for family in form.cone_families))


def _gpus(name: str, first_gpu: int) -> list[int]:
    """Returns the GPUs that a device name allows, in the order to try them."""
    if number := name.partition(":")[2]:
        return [int(number)]

    from pdcs.device.cuda.runtime import gpu_count

    count = gpu_count()
    return [(first_gpu + offset) % count for offset in range(count)]


def _first_usable(name: str, first_gpu: int, test: Callable[[int], object]) -> int:
    """Returns the first GPU that passes the test. If none does, raises the first one's failure."""
    failures = []
    for index in _gpus(name, first_gpu):
        try:
            test(index)
            return index
        except DeviceUnavailableError as failure:
            failures.append(failure)
    raise failures[0]


def require_device(name: str) -> None:
    """Refuses a GPU that is absent or too old. It opens none, so other processes still can."""
    if name.startswith("cuda"):
        from pdcs.device.cuda.gpu import require_gpu

        _first_usable(name, 0, require_gpu)


def begin_opening(name: str, first_gpu: int = 0) -> None:
    """Opens a GPU, and returns while its kernels compile. Only `auto` hides a failure."""
    if name == "cpu":
        return
    from pdcs.device.cuda.gpu import open_gpu

    with suppress(DeviceUnavailableError) if name == "auto" else nullcontext():
        _first_usable(name, first_gpu, open_gpu)


def resolve_device(name: str, notice: Callable[[str], None], first_gpu: int = 0) -> str:
    """Returns `cpu`, or a `cuda:N` that is open and has its kernels. Only `auto` falls back."""
    if name == "cpu":
        return name
    from pdcs.device.cuda.gpu import open_gpu

    try:
        return f"cuda:{_first_usable(name, first_gpu, lambda index: open_gpu(index).kernels())}"
    except DeviceUnavailableError as error:
        if name != "auto":
            raise
        notice(f"using the CPU, as no GPU is available: {error}")
        return "cpu"


def open_device(
    settings: Settings, notice: Callable[[str], None]
) -> Callable[[StandardForm], Device]:
    """Returns a function that sets the device up for a problem. Fails at once if it is unusable."""
    name = resolve_device(settings.device, notice)

    def on_cpu(form: StandardForm) -> Device:
        leaves_cores = any(family.idles_threads for family in form.cone_families)
        work = 0 if leaves_cores else step_work(form)
        return CpuDevice(thread_count(settings.threads, work))

    def on_gpu(form: StandardForm) -> Device:
        from pdcs.device.cuda.device import CudaDevice
        from pdcs.runtime.memory import working_bytes

        needed_bytes = working_bytes(form, Plan.of(settings))
        return CudaDevice(int(name.partition(":")[2]), notice, needed_bytes)

    return on_cpu if name == "cpu" else on_gpu
