"""The decisions of restarted PDHG. The arithmetic is behind `backends.interface`."""
