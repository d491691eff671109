"""The kernels' data layout, the fused operations built on it, and the devices that run them."""
