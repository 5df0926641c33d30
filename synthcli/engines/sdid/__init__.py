"""Synthetic difference in differences, and with even weights the plain one."""

from synthcli.engines.sdid.engine import Did, Sdid

__all__ = ["Did", "Sdid"]
