"""One command a file. Each imports NumPy and the solver only when it runs, so that help is instant."""
