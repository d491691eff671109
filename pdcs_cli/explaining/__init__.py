"""The work of `pdcs explain`."""
