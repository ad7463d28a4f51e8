"""Searching further than the recommender, within a budget of time."""
