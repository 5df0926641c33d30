"""MkDocs' hooks: the pages that lie outside docs/, and the references that are made from the code."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pydantic import BaseModel

import synthcli
from synthcli.engines.registry import ENGINES, engine_class
from synthcli.spec.model import Spec

ROOT = Path(__file__).parent.parent


def on_files(files: Files, config: MkDocsConfig) -> Files:
    copied = {name: ROOT / name for name in ("LICENSE", "CITATION.cff", "data/README.md", "data/LICENSE-BSD-3-Clause")}
    copied |= {f"results/{path.name}": path for path in (ROOT / "benchmarks" / "results").glob("*.md")}
    pages = {name: path.read_text("utf-8") for name, path in copied.items()}
    pages["index.md"] = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    pages["reference/spec.md"] = "\n".join(_spec_reference())
    names = [name for name in synthcli.__all__ if not name.startswith("_")]
    pages["reference/python.md"] = "\n\n".join(["# The Python API", *(f"::: synthcli.{name}" for name in names)])
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"\]\(((?:\.\./)*)\.\./(?:benchmarks/|(?=data/))", r"](\1", markdown)


def _spec_reference() -> Iterator[str]:
    yield "# Every key of a spec"
    yield from _section("The top level", Spec, "")
    for name in ENGINES:
        yield from _section(f"`options` of `{name}`", engine_class(name).Options, "options.")


def _section(title: str, model: type[BaseModel], prefix: str) -> Iterator[str]:
    yield f"\n## {title}\n\n| key | default | meaning |\n|---|---|---|"
    inner = []
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        parts = list(_models(field.annotation))
        inner += [(key, part) for part in parts]
        default = "required" if field.is_required() else "" if parts else f"`{json.dumps(field.default)}`"
        yield f"| `{key}` | {default} | {field.description or 'See below.' * bool(parts)} |"
    for key, part in inner:
        yield from _section(f"`{key}`", part, f"{key}.")


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
