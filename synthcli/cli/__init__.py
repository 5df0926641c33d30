"""The command line, with one file for each command. A command takes arguments and returns an exit status."""

from synthcli.cli.app import COMMANDS, invoke, main

__all__ = ["COMMANDS", "invoke", "main"]
