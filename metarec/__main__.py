"""Runs the metarec command as `python -m metarec`."""

from metarec.cli import main

if __name__ == "__main__":
    main()
