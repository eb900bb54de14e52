"""Checking a table against its settings class, with errors that name the key."""

import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from orfnet.errors import InputError, suggest
from orfnet.settings import Settings

S = TypeVar("S", bound=Settings)


def as_table(value: object, key: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key}: expected a table such as [{key}], but got {reprlib.repr(value)}.")
    return dict(value)


def kind_of(table: Mapping[str, Any], key: str, default: str = "") -> str:
    kind = table.get("kind", default)
    if not isinstance(kind, str):
        raise InputError(f"{key}.kind: expected a name in quotes, but got {reprlib.repr(kind)}.")
    return kind


def validate(model: type[S], table: object, key: str) -> S:
    """The table at `key` as settings."""
    try:
        return model.model_validate(as_table(table, key))
    except ValidationError as error:
        # A union fails once per member. Its deepest complaint is the most exact.
        details = sorted(error.errors(), key=lambda detail: len(detail["loc"]))
        by_field = {detail["loc"][:1]: detail for detail in details}
        messages = [_explain(detail, model, key) for detail in by_field.values()]
        raise InputError("\n".join(messages)) from None


def validate_kind(kinds: Mapping[str, type[S]], table: object, key: str, default: str = "") -> S:
    """The table at `key`, as the settings that its `kind` selects."""
    kind = kind_of(as_table(table, key), key, default)
    if kind not in kinds:
        cause = f"unknown value {kind!r}" if kind else "missing"
        raise InputError(f"{key}.kind: {cause}. {suggest(kind, kinds)}")
    return validate(kinds[kind], table, key)


def _explain(detail: ErrorDetails, model: type[Settings], table: str) -> str:
    field, *inner = detail["loc"] or ("",)
    key = ".".join(filter(None, [table, str(field)]))
    key += "".join(f"[{index}]" for index in inner if isinstance(index, int))
    match detail["type"]:
        case "extra_forbidden":
            kind = getattr(model.model_fields.get("kind"), "default", None)
            scope = f" for kind = {kind!r}" if isinstance(kind, str) else ""
            return f"{key}: unknown key{scope}. {suggest(str(field), model.model_fields)}"
        case "missing":
            return f"{key}: missing. Add it to the scenario."
        case "value_error":
            return f"{key}: {str(detail['ctx']['error']).rstrip('.')}."
        case "less_than_equal" if detail["ctx"]["le"] > 1:
            limit = detail["ctx"]["le"]
            return f"{key}: {reprlib.repr(detail['input'])} is past the limit of {limit:,}."
    expected = detail["msg"].replace("Input should", "must").replace("a valid ", "a ")
    expected = expected.replace("a integer", "a whole number")
    return f"{key}: {expected}, but got {reprlib.repr(detail['input'])}."
