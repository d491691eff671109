"""One problem over MPI ranks. Rank 0 runs the solve, and all of them hold a block of G."""
