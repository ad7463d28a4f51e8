"""Evaluation: how the learners and simpler ways of choosing fare on series they never saw."""
