"""Tells you which forecasting model suits a time series, without trying them all."""
