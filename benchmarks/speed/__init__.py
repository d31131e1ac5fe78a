"""Time and memory on one machine, beside peers or an earlier commit."""
