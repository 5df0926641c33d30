"""Panels, timing, and tables of results."""

import os
import pickle
import platform
import re
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import joblib
import numpy as np

from synthcli.panel import Block
from synthcli.spec.load import load_study
from synthcli.support.files import write_whole
from synthcli.support.workers import Workers
from synthcli.workflows.preparation import prepare, read_panel

ROOT = Path(__file__).parent.parent
T = TypeVar("T")


def finished_work(name: str) -> Path:
    """The folder in which finished work is kept. Any change to the code gives a new one."""
    sources = sorted([*ROOT.glob("synthcli/**/*.py"), *ROOT.glob("benchmarks/*.py")])
    return ROOT / "outputs" / name / joblib.hash([path.read_bytes() for path in sources])


class Runner:
    """`Workers.map`, with each finished batch kept in outputs/accuracy. It is used again until any code changes."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._folder = finished_work("accuracy")

    def map(self, function: Callable[..., T], shared: object, items: Sequence[object], label: str) -> list[T]:
        path = self._folder / f"{joblib.hash((function, shared, items))}.pickle"
        if not path.exists():
            write_whole(path, pickle.dumps(self._workers.map(function, shared, items, label)))
        return pickle.loads(path.read_bytes())


def shipped_block(name: str, *overrides: str) -> Block:
    study = load_study(ROOT / "specs" / f"{name}.yaml", overrides)
    return prepare(read_panel(study), study.spec, study.engine).blocks[0]


def timed(work: Callable[[], T], seconds: float = 2.0) -> tuple[float, T]:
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


def commit() -> str:
    """The commit that is being measured, and whether the code differs from it."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True, text=True).stdout.strip()

    is_changed = bool(git("status", "--porcelain", "--", "synthcli", "benchmarks/*.py"))
    return git("rev-parse", "--short=7", "HEAD") + " with uncommitted changes" * is_changed


def publish(name: str, rows: Sequence[Mapping[str, object]], footer: str = "") -> None:
    """Prints a table, and writes it to benchmarks/results with the commit and the machine that made it."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    origin = f"Measured at commit {commit()}, on {hardware()}."
    text = "\n\n".join(filter(None, [f"# {name[0].upper()}{name[1:]}", table, footer, origin])) + "\n"
    print(f"\n{text}", flush=True)
    write_whole(ROOT / "benchmarks" / "results" / f"{name.replace(' ', '_')}.md", text.encode())
