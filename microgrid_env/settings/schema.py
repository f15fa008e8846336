"""Reading TOML settings into checked, frozen models, with one plain message for what is wrong."""

import difflib
import enum
import logging
import re
import reprlib
import tomllib
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..errors import InputError
from ..printable import printable_line
from .encoding import encoding_of
from .plain import DEEPEST, TOO_DEEP, plain

_LARGEST = 1e12  # of any setting, and its inverse the smallest of those that divide: beyond, sums lose their meaning
MOST_UNITS = 1000  # of each kind
_MOST_ENTRIES = 10_000  # of any list or table in a settings file
_MOST_BYTES = 1_000_000  # of a settings file; one with the most units has about half of that
# tomllib takes a time that grows with the square of the number of parts in a key like a.b.c.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST}}}""")
_WINDOWS_PATH = re.compile(r'"[^"\n\\]*+\\(?!["\\])')  # in double quotes, where a backslash begins an escape
_SHORT = reprlib.Repr()  # for a wrong value in a message
_SHORT.maxstring = _SHORT.maxother = 100


def _not_huge(value: float) -> float:
    if abs(value) > _LARGEST:
        raise ValueError(f"should be at most {_LARGEST:g} in size, got {value:g}")
    return value


def _not_tiny(value: float) -> float:
    if value < 1 / _LARGEST:
        raise ValueError(f"should be at least {1 / _LARGEST:g}, got {value:g}")
    return value


Number = Annotated[float, Field(strict=True), AfterValidator(_not_huge)]
Positive = Annotated[float, Field(strict=True, gt=0), AfterValidator(_not_huge), AfterValidator(_not_tiny)]
NonNegative = Annotated[float, Field(strict=True, ge=0), AfterValidator(_not_huge)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
PositiveShare = Annotated[float, Field(strict=True, gt=0, le=1), AfterValidator(_not_tiny)]
Years = Annotated[float, Field(strict=True, ge=0.01), AfterValidator(_not_huge)]
Count = Annotated[int, Field(strict=True, ge=1, le=int(_LARGEST))]
Name = Annotated[str, AfterValidator(printable_line)]  # any text that results show
LISTED = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])  # one needs no list


class Role(enum.Enum):
    """What a setting describes. A field is marked with one in its annotation; `roles.py` reads the marks."""

    PLANT = "what a unit is, so that changing it is a purchase"
    CONDITION = "what is there anyway, such as weather or faults, and holds for any plant that it is compared with"
    RUNNING_PRICE = "what running costs, which likewise holds for any plant"
    OWNING_PRICE = "what owning costs, which only the net present cost reads, so that no simulation depends on it"


class Settings(BaseModel):
    """A table of a settings file: immutable, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=BaseModel)


def known_version(newest: int) -> Callable[[int], int]:
    """A check for a file's `format_version`."""

    def check(version: int) -> int:
        if version > newest:
            raise ValueError(f"this release reads version {newest}; upgrade it to read {version}")
        return version

    return check


def read_text(path: Path) -> tuple[str, str]:
    """A settings file's text, with plain spaces and line ends, and the encoding that it was read in."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path}: a settings file can have at most {_MOST_BYTES:,} bytes")
    encoding = encoding_of(raw)
    text = raw.decode(encoding, errors="replace").replace("\xa0", " ")  # no-break spaces come with text from the web
    return re.sub(r"\r\n?", "\n", text), encoding


def read_toml(path: Path) -> dict[str, Any]:
    text, encoding = read_text(path)
    if not encoding.lower().startswith("utf"):
        logging.getLogger("microgrid_env").warning("%s: is not UTF-8, so it was read as %s", path, encoding)
    try:
        return parse_toml(text, path)
    except tomllib.TOMLDecodeError as error:
        hint = "; write paths with / or in 'single quotes'" if _WINDOWS_PATH.search(text) else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def parse_toml(text: str, origin: object) -> dict[str, Any]:
    """Text past a limit raises `InputError`, and any other that is no TOML raises `TOMLDecodeError`."""
    if _DEEP_KEY.search(text):
        raise InputError(f"{origin}: {TOO_DEEP}")
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InputError(f"{origin}: {TOO_DEEP}") from None
    except ValueError:
        raise InputError(f"{origin}: has a number with too many digits") from None
    _check_limits(settings, origin)
    return settings


def _check_limits(value: Any, origin: object, key: str = "", depth: int = 0) -> None:
    """`key` is the innermost one above the value."""
    place = f"{origin}: {key}" if key else origin
    if depth > DEEPEST:
        raise InputError(f"{place}: {TOO_DEEP}")
    if isinstance(value, int) and value.bit_length() > 64:
        raise InputError(f"{place}: has a number with too many digits")
    if isinstance(value, list | dict):
        if len(value) > _MOST_ENTRIES:
            raise InputError(f"{place}: should have at most {_MOST_ENTRIES:,} entries, got {len(value):,}")
        for inner_key, part in value.items() if isinstance(value, dict) else ((key, part) for part in value):
            _check_limits(part, origin, inner_key, depth + 1)


def validate(model: type[Model], settings: Mapping[str, Any], origin: object) -> Model:
    """Build the model, or raise one message that names the origin, the key and what is allowed."""
    try:
        return model.model_validate(plain(settings))
    except ValidationError as failure:
        error = min(failure.errors(), key=_rank_as_cause)
    location = error["loc"]
    if error["type"] == "extra_forbidden":
        allowed = list(_fields(_type_at(model, location[:-1])))
        close = difflib.get_close_matches(str(location[-1]).lower(), allowed, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        problem = f"unknown key{hint}; allowed: {', '.join(allowed)}"
    elif error["type"] in ("missing", "too_long") and (length := _length_at(model, location)):
        location = location[: -1 if isinstance(location[-1], int) else None]
        problem = f"should be a list of {length} {'dates' if 'dates' in str(location[-1]) else 'numbers'}"
    elif error["type"] == "too_long":
        problem = f"should have at most {error['ctx']['max_length']:,} entries, got {len(error['input']):,}"
    elif error["type"] == "missing":
        problem = "is required"
    elif error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "tuple_type" and isinstance(error["input"], dict):
        problem = f"should be a list of tables: write [[{location[-1]}]] with double brackets"
    else:
        expected = re.sub("[Tt]uple", "list", error["msg"].removeprefix("Input "))
        problem = f"{expected}, got {_SHORT.repr(error['input'])}"
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    raise InputError(f"{origin}: {key[1:]}: {problem}" if key else f"{origin}: {problem}")


def _rank_as_cause(error: Mapping[str, Any]) -> int:
    """A later format may have unknown keys, and an unknown key may be the misspelling of a missing one."""
    if error["loc"] == ("format_version",) and error["type"] == "value_error":
        return 0
    return 1 if error["type"] == "extra_forbidden" else 2


def _fields(model: Any) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _type_at(kind: Any, location: tuple[int | str, ...]) -> Any:
    for part in location:
        kind = _fields(kind)[part] if isinstance(part, str) else typing.get_args(kind)[0]
        if type(None) in typing.get_args(kind):
            kind = typing.get_args(kind)[0]
        if typing.get_origin(kind) is Annotated:
            kind = typing.get_args(kind)[0]
    return kind


def _length_at(model: type[BaseModel], location: tuple[int | str, ...]) -> int:
    """The length of the list of fixed length at, or just around, this place; 0 if there is none."""
    kind = _type_at(model, location[: -1 if isinstance(location[-1], int) else None])
    fixed = typing.get_origin(kind) is tuple and ... not in typing.get_args(kind)
    return len(typing.get_args(kind)) if fixed else 0
