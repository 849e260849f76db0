"""The base of every group of settings."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from regimerisk.config.errors import InputError


class Options(BaseModel):
    """Frozen, typed settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


OptionsT = TypeVar("OptionsT", bound=Options)


def parse_options(kind: type[OptionsT], values: dict[str, Any], prefix: str = "") -> OptionsT:
    """Build `kind` from `values`, or raise an InputError that names every bad key."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            key = ".".join(str(part) for part in (prefix, *problem["loc"]) if part != "")
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                problems.append(f"unknown key {key}")
            elif problem["type"] == "missing" or isinstance(problem["input"], dict):
                problems.append(f"{key}: {message}" if key else message)
            else:
                problems.append(f"{key}: {message} (got {problem['input']!r})")
        raise InputError("; ".join(problems)) from None
