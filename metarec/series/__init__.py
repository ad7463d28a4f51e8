"""Series, their calendars and seasons, the windows cut from them, and error measures."""
