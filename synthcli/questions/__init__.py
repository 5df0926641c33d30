"""One folder for each thing that a spec can ask of a fitted study."""

from pkgutil import resolve_name

from synthcli.questions.question import AnyQuestion

# They are answered and shown in this order. A later one may reword the first paragraph, or take over the page.
QUESTIONS: list[type[AnyQuestion]] = [
    resolve_name(name)
    for name in (
        "synthcli.questions.groups.subgroups:Subgroups",
        "synthcli.questions.groups.spillover:Spillover",
        "synthcli.questions.money.question:ReturnQuestion",
        "synthcli.questions.doses.question:Doses",
        "synthcli.questions.looks.question:Looks",
        "synthcli.questions.groups.arms:Arms",
    )
]
