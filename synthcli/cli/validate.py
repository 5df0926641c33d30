from dataclasses import asdict

from synthcli.cli import console, options
from synthcli.support.errors import DataError, SpecError


def validate(spec: options.SpecFile, settings: options.Settings = None, as_json: options.Json = False) -> None:
    """Check a spec and its data without fitting.

    It says how the file was read and what panel came out, or lists the problems.

    \b
    Example:
      synthcli validate prop99_tasc.yaml
    """
    from synthcli.output.render.terminal import show_page
    from synthcli.workflows.validate import validate_study

    try:
        validation = validate_study(spec, settings or [])
    except (SpecError, DataError) as error:
        if as_json:
            console.say_json({"valid": False, "problems": error.problems})
        raise
    warnings = [asdict(notice) for notice in validation.notices]
    if as_json:
        console.say_json({"valid": True, **validation.document, "warnings": warnings})
    else:
        console.show(lambda screen: show_page(screen, validation.page, validation.tables))
    console.warn(warnings)
