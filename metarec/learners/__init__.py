"""Learners: from a database to a recommender, and from features to predicted losses."""
