"""Imports matplotlib whatever MPLBACKEND says. Our figures go to files, and need no backend of the user's."""

import os
import sys
from contextlib import suppress


def load_matplotlib() -> None:
    """Imports matplotlib.

    A notebook passes its backend on to every process, and matplotlib will not start where that one is absent.
    """
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):  # a caller's own plots get it where it exists
        matplotlib.rcParams["backend"] = backend
