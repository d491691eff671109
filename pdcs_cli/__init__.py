"""The `pdcs` command. Nothing here is a Python API."""
