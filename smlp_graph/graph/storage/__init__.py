"""Where a graph's events and links are held: in this process, in files, or on a cluster."""
