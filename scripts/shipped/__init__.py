"""Builds the shipped recommender and its networks. The model card gives the order."""
