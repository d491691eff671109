"""NVIDIA GPUs, through CuPy, which is imported only when a GPU is asked for."""
