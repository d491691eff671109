"""A GPU on the CPU: an emulator of CUDA's threads, and a strict stand-in for CuPy on it."""
