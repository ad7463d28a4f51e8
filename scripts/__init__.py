"""Run a script from the project's folder as a module: `python -m scripts.shipped.held_out`."""
