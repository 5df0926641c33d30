"""Panels, timing, and tables in the docs."""

import csv
import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from synthcli.panel.load import load
from synthcli.panel.model import Panel
from synthcli.panel.request import Data, Donors, Treatment
from synthcli.spec.load import load_study
from synthcli.study import read_panel

ROOT = Path(__file__).parent.parent


def shipped_panel(name: str) -> Panel:
    return read_panel(load_study(ROOT / "specs" / f"{name}.yaml")).panel.canonical()


def untreated_panel(file: str, n_post: int) -> Panel:
    """A shipped long file with no treatment in it. Every unit is a donor."""
    path = ROOT / "data" / file
    header, first, *rows = csv.reader(path.read_text("utf-8").splitlines())
    data = Data(path=str(path), unit=header[0], time=header[1], outcome=header[2])
    start = sorted({int(row[1]) for row in rows})[-n_post]
    panel = load(data, Treatment(units=[first[0]], start=str(start)), Donors()).panel
    return panel.select([0], range(len(panel.units))).canonical()


def timed(work: Callable[[], Any], seconds: float = 2.0) -> tuple[float, Any]:
    """The median time over as many repeats as fit in `seconds`, and the result."""
    times: list[float] = []
    while sum(times) < seconds:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text("utf-8")) if info.exists() else None
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.processor()}, {platform.system()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, one BLAS thread for each process"
    )


def publish(page: str, name: str, rows: Sequence[Mapping[str, Any]], footer: str = "") -> None:
    """Print a table, and put it between its two markers in docs/<page>."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines) + f"\n\n{footer}" * bool(footer)
    print(f"\n{text}\n", flush=True)
    path, start, end = ROOT / "docs" / page, f"<!-- {name} -->\n", f"<!-- /{name} -->"
    before, rest = path.read_text("utf-8").split(start)
    path.write_text(f"{before}{start}{text}\n{end}{rest.split(end)[1]}", "utf-8")
