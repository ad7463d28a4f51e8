"""Made-up series, put together at random from parts with wide ranges. Start with `compose.py`."""
