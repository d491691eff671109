"""One problem over MPI ranks. Each holds a block of G, and runs the driver on it."""
