"""The metarec command: parse, call, print. Each command is a module, imported only when run."""

from metarec.cli.app import main

__all__ = ["main"]
