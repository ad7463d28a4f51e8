"""Meta-features: what the learners know of a window. None depends on the series' unit."""
