"""A specification curve as a result."""

from collections.abc import Mapping, Sequence
from functools import partial

from synthcli.inference.specifications import Curve, Specification
from synthcli.output.content.specifications import present_curve
from synthcli.output.results.document import finish_document, known, panel_record
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.panel import Block
from synthcli.spec.vary import Settings, in_words
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count


def specifications_result(
    settings: Sequence[Settings],
    done: Mapping[int, Specification],
    failed: Mapping[int, str],
    blocks: Sequence[Block],
    given: Input,
) -> FreshResult:
    """`done` and `failed` are by the position of their settings. `blocks` are those of the first that ran."""
    numbers = sorted(done)
    choices = [{key: in_words(value) for key, value in own.items()} for own in settings]
    curve = Curve([choices[number] for number in numbers], [done[number] for number in numbers])
    reasons = {_name(choices[number]): failed[number] for number in sorted(failed)}
    body = {
        "name": given.spec.name,
        "kind": "specifications",
        "specifications": [
            {"settings": settings[number], **_record(done[number], adjusted)}
            for number, adjusted in zip(numbers, curve.adjusted_p_values)
        ],
        "joint_p_value": known(curve.joint[0]),
        "n_placebos": curve.joint[1],
        "compared_in": "percent" if curve.in_percent else "att",
        "dependence": curve.dependence,
        "failed": reasons,
        "panel": panel_record(blocks, [block.n_donors for block in blocks]),
    }
    document = given.with_expectations(finish_document(body, _notices(curve, reasons), given.spec.seed))
    return FreshResult(document, partial(present_curve, given.spec, curve, reasons, blocks, document["expect"]), given)


def _record(own: Specification, adjusted: float) -> dict[str, object]:
    names = ("att", "lower", "upper", "att_percent", "percent_lower", "percent_upper")
    figures = dict(zip(names, (*own.att, *own.percent)))
    figures |= {"level": own.level, "p_value": own.scores.p_value, "adjusted_p_value": adjusted}
    codes = list(dict.fromkeys(notice.code for notice in own.notices))
    return {**{name: known(value) for name, value in figures.items()}, "scale": own.scale, "warnings": codes}


def _name(choice: Mapping[str, str]) -> str:
    return ", ".join(f"{key}: {value}" for key, value in choice.items())


def _notices(curve: Curve, failed: Mapping[str, str]) -> list[Notice]:
    """One for each code, in the words of the first specification that has it."""
    notices = []
    if failed:
        name, reason = next(iter(failed.items()))
        message = f"{count(len(failed), 'combination')} could not run, and took no part. For {name}: {reason}"
        notices.append(Notice("specification_failed", message))
    if not curve.joint[1]:
        message = (
            "There is no joint p-value, because the specifications share too few placebos: some have too few donors, "
            "or other donors than the rest. The adjusted p-values are Holm's, which are cautious."
        )
        notices.append(Notice("no_joint_test", message))
    by_code: dict[str, dict[str, str]] = {}
    for choice, own in zip(curve.choices, curve.specifications):
        for notice in own.notices:
            by_code.setdefault(notice.code, {}).setdefault(_name(choice), notice.message)
    for code, messages in by_code.items():
        name, message = next(iter(messages.items()))
        whose = f"In {len(messages):,} of {count(len(curve.choices), 'specification')}, such as {name}"
        notices.append(Notice(code, f"{whose}. {message.removesuffix(' Try synthcli compare.')}"))
    return notices
