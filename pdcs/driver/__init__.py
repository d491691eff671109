"""One solve: its set-up, whose turn it is, postsolving and judging, reports and the answer."""
