"""The vectors of a run."""

from pdcs.device.launch import Device, DeviceArray
from pdcs.device.storage.problem import Upload


class Iterates:
    def __init__(self, device: Device, upload: Upload, fuses_steps: bool) -> None:
        # Only a step with a line search reads the stored products of these two.
        self.current = upload.vector() if fuses_steps else upload.point()
        self.anchor = upload.vector() if fuses_steps else upload.point()
        self.sum = upload.vector()  # of the mean's terms
        self.best = upload.vector()

        self.trail: DeviceArray | None = None  # the w at which a fused step takes Q's gradient
        if fuses_steps and upload.problem.quadratic:
            self.trail = device.zeros(upload.problem.columns.length)

        # A check fills these. Between two checks, all but the last zhat itself are scratch.
        self.last = upload.point()
        self.mean = upload.point()
        self.trial = upload.point()
