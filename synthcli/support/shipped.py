"""Where the shipped specs and data are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

SCHEMA_FILE = "spec.schema.json"  # beside the specs, which point editors at it


def shipped(folder: str) -> Path:
    package = Path(__file__).parent.parent
    return package / "_shipped" / folder if (package / "_shipped").is_dir() else package.parent / folder
