"""Vectors over the coordinates of x and y."""

from collections.abc import Sequence

from pdcs.device.launch import Device, DeviceArray, Launch, even_chunks
from pdcs.device.storage.axis import Axis


class Vector:
    """z = (x, y), as views of one array."""

    def __init__(self, z: DeviceArray, columns: int) -> None:
        self.z = z
        self.x = z[:columns]
        self.y = z[columns:]

    def on(self, axis: Axis) -> DeviceArray:
        return self.y if axis.is_rows else self.x


class Point(Vector):
    """A vector and its products, in one array, so that a linear combination keeps them valid."""

    def __init__(self, device: Device, columns: int, rows: int, has_quadratic: bool) -> None:
        length = columns + rows
        self.all = device.zeros(2 * length + columns * has_quadratic)
        super().__init__(self.all[:length], columns)
        self.images = Vector(self.all[length : 2 * length], columns)  # G'y and Gx
        self.curvature = self.all[2 * length :] if has_quadratic else None  # Qx


def combination(
    device: Device,
    output: DeviceArray,
    sources: Sequence[DeviceArray] = (),
    coefficients: DeviceArray | None = None,
) -> Launch:
    """Combines up to three sources. Without coefficients it copies one, or else clears."""
    arguments = dict(zip(("first", "second", "third"), sources, strict=False))
    arguments |= {"coefficients": coefficients, "output": output}
    return Launch("Combine", even_chunks(0, len(output), device.tuning, 2), arguments)
