"""Rewrite the tables of docs/scenes.md from the keys' declarations. With --check, only compare them.

A table stands between `<!-- keys: SECTION -->` and `<!-- end -->`. A key's docstring is its description.
"""

import ast
import inspect
import itertools
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from taichi_dust.io.validate import sections
from taichi_dust.scene.setup_sections import ArraySetup, Setup

PAGE = Path(__file__).parents[1] / "docs" / "scenes.md"
TABLE = re.compile(r"(<!-- keys: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def descriptions(model: type[BaseModel]) -> dict[str, str]:
    found = {}
    for each in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        for key, text in itertools.pairwise(ast.parse(inspect.getsource(each)).body[0].body):  # type: ignore[attr-defined]
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[ast.unparse(key.target)] = " ".join(ast.literal_eval(text.value).split())
    return found


def choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, ()) or isinstance(field.default, BaseModel):
        return ""
    return f"{field.default:.4g}" if isinstance(field.default, float) else f"`{json.dumps(field.default)}`"


def table(model: type[BaseModel]) -> Iterator[str]:
    yield "| Key | Default | Meaning |\n|---|---|---|\n"
    described = descriptions(model)
    for key, field in model.model_fields.items():
        if key != "kind":
            listed = ", ".join(f'`"{choice}"`' for choice in choices(field.annotation))
            yield f"| `{key}` | {default_of(field)} | {listed and f'One of {listed}. '}{described[key]} |\n"


def tables(section: str) -> Iterator[str]:
    if section != "setup":
        yield from table(sections()[section])
        return
    for model in get_args(Setup):
        if model is not ArraySetup:
            (kind,) = choices(model.model_fields["kind"].annotation)
            yield f'\n### `kind = "{kind}"`\n\n{model.__doc__}\n\n'
            yield from table(model)


def main() -> None:
    old = PAGE.read_text(encoding="utf-8")
    if missing := sections().keys() - {"discs"} - {match[2] for match in TABLE.finditer(old)}:
        sys.exit(f"{PAGE.name} has no table for: {', '.join(sorted(missing))}.")
    new = TABLE.sub(lambda match: match[1] + "".join(tables(match[2])) + match[3], old)
    if "--check" not in sys.argv:
        PAGE.write_text(new, encoding="utf-8")
    elif new != old:
        sys.exit(f"{PAGE.name} is out of date. Run tools/scene_reference.py.")


if __name__ == "__main__":
    main()
