"""Candidates: their contract, their representations, their families and how they are run."""
