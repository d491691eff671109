"""Restarted PDHG. A feature's module has its decisions and its launches, and its header's name."""
