"""One folder for each thing that a spec can ask of a fitted study.

The questions are answered and shown in this order. A later one may reword the first paragraph, or take over the page.
"""

from synthcli.questions.groups.arms import Arms
from synthcli.questions.groups.spillover import Spillover
from synthcli.questions.groups.subgroups import Subgroups
from synthcli.questions.looks.question import Looks
from synthcli.questions.money.question import Money
from synthcli.questions.question import AnyQuestion

QUESTIONS: tuple[type[AnyQuestion], ...] = (Subgroups, Spillover, Money, Looks, Arms)
