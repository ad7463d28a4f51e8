"""Where a table lies among its rows, and which columns hold its times, ids and values."""
