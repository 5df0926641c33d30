"""Rewrites the tables of accuracy in benchmarks/results: all, or those that are named. An interrupted run resumes.

python -m benchmarks.accuracy coverage totals --estimators auto sc
"""

import argparse

from benchmarks import (
    adjusted,
    assignments,
    coverage,
    donors,
    errors,
    faults,
    joint,
    leads,
    looks,
    over_time,
    promises,
    returns,
    series,
    simulations,
    totals,
    verdicts,
)
from benchmarks.common import Runner
from synthcli.cli.meter import showing_progress
from synthcli.support.workers import Workers

BY_ESTIMATOR = {"coverage": coverage, "totals": totals}
WHOLE = {
    "errors": errors.main,
    "donors": donors.main,
    "questions": coverage.questions,
    "joint": joint.main,
    "leads": leads.main,
    "looks": looks.main,
    "stopped_returns": looks.stopped_returns,
    "assignments": assignments.main,
    "adjusted": adjusted.main,
    "series": series.main,
    "returns": returns.main,
    "verdicts": verdicts.main,
    "faults": faults.main,
    "over_time": over_time.main,
    "promises": promises.main,
    "dated_plans": promises.dated,
    "tssc": simulations.tssc,
    "msqrt": simulations.msqrt,
    "dscar": simulations.dscar,
}


def main() -> None:
    tables = [*BY_ESTIMATOR, *WHOLE]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", help=f"any of: {', '.join(tables)}")
    parser.add_argument(
        "--estimators", nargs="+", help=f"for {' and '.join(BY_ESTIMATOR)}, which have a table for each"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"there is no table {', '.join(unknown)}. Choose from: {', '.join(tables)}")
    with Workers(-1) as workers, showing_progress():
        runner = Runner(workers)
        for table in arguments.tables or (BY_ESTIMATOR if arguments.estimators else tables):
            if table in WHOLE:
                WHOLE[table](runner)
                continue
            for estimator in BY_ESTIMATOR[table].ESTIMATORS:
                if estimator in (arguments.estimators or [estimator]):
                    BY_ESTIMATOR[table].measure(estimator, runner)


if __name__ == "__main__":
    main()
