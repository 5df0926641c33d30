"""Arguments in, exit status out; a file for each command."""

from synthcli.cli.app import COMMANDS, invoke, main

__all__ = ["COMMANDS", "invoke", "main"]
