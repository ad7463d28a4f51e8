"""One HTML page for people."""
