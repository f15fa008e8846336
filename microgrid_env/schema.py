"""Reading TOML settings into checked, frozen models, with one plain message for what is wrong."""

import codecs
import difflib
import re
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .errors import InputError

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
PositiveShare = Annotated[float, Field(strict=True, gt=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Settings(BaseModel):
    """A table of a settings file: immutable, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


Model = TypeVar("Model", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in any of the encodings that editors save."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def validate(model: type[Model], settings: Mapping[str, Any], origin: object) -> Model:
    """Build the model, or raise one message that names the origin, the key and what is allowed."""
    try:
        return model.model_validate(settings)
    except ValidationError as failure:
        # A misspelt key is also reported as a missing one; the misspelling is the cause.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    location = error["loc"]
    if error["type"] == "extra_forbidden":
        allowed = _keys_at(model, location[:-1])
        close = difflib.get_close_matches(str(location[-1]).lower(), allowed, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        problem = f"unknown key{hint}; allowed: {', '.join(allowed)}"
    elif error["type"] == "missing":
        problem = "is required"
    elif error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "tuple_type" and isinstance(error["input"], dict):
        problem = f"should be a list of tables: write [[{location[-1]}]] with double brackets"
    else:
        expected = re.sub("[Tt]uple", "list", error["msg"].removeprefix("Input "))
        problem = f"{expected}, got {error['input']!r}"
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    raise InputError(f"{origin}: {key[1:]}: {problem}" if key else f"{origin}: {problem}")


def _keys_at(model: type[Settings], location: tuple[int | str, ...]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    names = [part for part in location if isinstance(part, str)]
    if not names:
        return list(fields)
    inner: Any = fields[names[0]].annotation
    while typing.get_args(inner):
        inner = typing.get_args(inner)[0]
    return _keys_at(inner, tuple(names[1:]))
