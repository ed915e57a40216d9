"""From a table to a Scene, with errors that name the key and the remedy."""

from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..errors import InputError, suggestion
from ..units import Units
from .model import Scene
from .sections import UnitSection
from .setups import Setup
from .text import Table
from .values import plain_word

_KINDS = {get_args(model.model_fields["kind"].annotation)[0]: model for model in get_args(Setup)}


def validate(table: Table) -> Scene:
    table = dict(table)
    if isinstance(table.get("setup"), dict) and "kind" in table["setup"]:
        table["setup"] = table["setup"] | {"kind": plain_word(table["setup"]["kind"])}
    try:
        table["units"] = UnitSection.model_validate(table.get("units", {}), context={"units": Units(1, 1, 1)})
    except ValidationError as error:
        raise _explain(error, ("units",)) from None
    try:
        return Scene.model_validate(table, context={"units": table["units"].resolve()})
    except ValidationError as error:
        raise _explain(error, ()) from None
    except ArithmeticError as error:
        raise InputError("units: these are too large or too small to compute with.") from error


def _explain(error: ValidationError, prefix: tuple[str, ...]) -> InputError:
    problems = error.errors()
    lines = [_describe(problem, prefix + problem["loc"]) for problem in problems[:5]]
    return InputError("\n".join(lines + [f"... and {len(problems) - 5} more."] * (len(problems) > 5)))


def _describe(problem: ErrorDetails, location: tuple[Any, ...]) -> str:
    in_setup = location[:1] == ("setup",)
    key = ".".join(
        str(part) for i, part in enumerate(location) if not (in_setup and i == 1 and part in _KINDS)
    )
    given, context = problem["input"], problem.get("ctx", {})
    match problem["type"]:
        case "extra_forbidden":
            return f"{key}: unknown key. {_nearest_key(location)}"
        case "missing":
            return f"{key}: this is required."
        case "union_tag_not_found":
            return f"setup.kind: this is required. Choose from: {', '.join(_KINDS)}."
        case "union_tag_invalid":
            return f"setup.kind: unknown kind '{context['tag']}'. {suggestion(context['tag'], _KINDS)}"
        case "literal_error":
            choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"{key}: unknown choice '{given}'. {suggestion(str(given), choices)}"
        case "value_error":
            return f"{key}: {context['error']}." if key else f"{context['error']}."
        case "model_type" | "model_attributes_type":
            return f"{key}: this is a section; write it as [{key}] with keys below."
    message = (
        problem["msg"]
        .replace("Input should", "it should")
        .replace("tuple", "list")
        .replace("Tuple", "the list")
    )
    return f"{key}: {message}, but it is {str(given)[:60]}."


def _nearest_key(location: tuple[Any, ...]) -> str:
    model: Any = Scene
    for part in location[:-1]:
        if isinstance(part, str):
            model = _KINDS[part] if part in _KINDS else _model_within(model.model_fields[part].annotation)
    name = str(location[-1])
    for section, field in Scene.model_fields.items():
        if section != location[0] and name in _model_within(field.annotation).model_fields and name != "mass":
            return f"It belongs in [{section}]."
    return suggestion(name, model.model_fields)


def _model_within(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return _model_within(get_args(annotation)[0])
