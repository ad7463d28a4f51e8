"""Choosing models for new series, and forecasting with them."""
