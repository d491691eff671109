"""The phases of one solve: its start, set-up, progress, search for a feasible point and answer."""
