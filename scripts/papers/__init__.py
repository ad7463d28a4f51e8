"""Repeats the experiments of the papers whose methods metarec implements."""
