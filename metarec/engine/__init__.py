"""The one path from windows to rankings and forecasts. Start with `run.py`."""
