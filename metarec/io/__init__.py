"""Files and frames to Series, and results back to frames and files."""
