"""Rewrites the tables of speed in benchmarks/results: all, or those of the sections that are named.

Each section runs in a process of its own. A whole run that is interrupted goes on with the first unfinished section.

python -m benchmarks.bench studies geo_tests
"""

import argparse
import subprocess
import sys

from benchmarks.common import finished_work
from synthcli.support.files import write_whole

SECTIONS = (
    "studies",
    "geo_tests",
    "long_series",
    "speed",
    "two_way",
    "applied",
    "design",
    "loops",
    "corners",
    "scale",
    "screen",
    "database",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    named = parser.parse_args().sections
    if unknown := set(named) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}. Choose from: {', '.join(SECTIONS)}")
    finished = finished_work("bench")
    for section in named or SECTIONS:
        if not named and (finished / section).exists():
            print(f"{section} has already been measured on this code.")
            continue
        subprocess.run([sys.executable, "-m", f"benchmarks.{section}"], check=True)
        write_whole(finished / section, b"")


if __name__ == "__main__":
    main()
