"""Rows of ids, times and values to series with regular steps."""
