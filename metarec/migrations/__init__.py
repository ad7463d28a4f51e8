"""From the stored formats of earlier releases to today's. Nothing else knows an old version."""
