"""How work runs, whatever it is: progress, cores, clusters and guarded processes."""
