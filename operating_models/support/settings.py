"""Settings are frozen dataclasses whose annotations tell pydantic how to read them from a scenario."""

import dataclasses
import re
from typing import Annotated, Any, TypeVar, cast, dataclass_transform, get_args, get_origin

from pydantic import ConfigDict, Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from operating_models.support.spelling import suggest

Class = TypeVar("Class", bound=type)

MAX_AGE = 200
MAX_YEARS = 500
SEXES = ("female", "male")
YEAR_PATTERN = r"^\d{1,4}$"

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
Dispersion = Annotated[Number, Field(ge=1)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Years = Annotated[Count, Field(le=MAX_YEARS)]
Year = Annotated[Whole, Field(le=9999)]
Age = Annotated[Whole, Field(le=MAX_AGE)]
Flag = Annotated[bool, Field(strict=True)]


@dataclass_transform(frozen_default=True, kw_only_default=True)
def settings(cls: Class) -> Class:
    """Make `cls` a table of a scenario. The string under each field is its entry in the scenario reference."""
    cls.__pydantic_config__ = ConfigDict(extra="forbid", arbitrary_types_allowed=True)  # type: ignore[attr-defined]
    return cast(Class, dataclasses.dataclass(frozen=True, kw_only=True)(cls))


def type_name(cls: Any) -> str | None:
    """The `type` that selects this class in a scenario, if one does."""
    return getattr(cls, "type", None) if dataclasses.is_dataclass(cls) else None


class Choice:
    """Marks a union whose member is picked by the value's form, so that a mistake gets one error, not one a member."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        members = get_args(source)

        def check(value: Any) -> Any:
            pick(members, value)
            return value

        union = core_schema.tagged_union_schema(
            {f"<{index}>": handler.generate_schema(member) for index, member in enumerate(members)},
            discriminator=lambda value: f"<{members.index(pick(members, value))}>",
        )
        return core_schema.no_info_before_validator_function(check, union)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf" if key == "oneOf" else key: value for key, value in handler(schema).items()}


def pick(members: tuple[Any, ...], value: Any) -> Any:
    """The member of a union that `value` is written as."""
    by_form: dict[str, list[Any]] = {}
    for member in members:
        by_form.setdefault(form_of(member), []).append(member)
    typed = {name: member for member in members if (name := type_name(bare(member)))}
    if typed and isinstance(value, dict) and "type" in value:
        if str(value["type"]) not in typed:
            raise ValueError(f"there is no type '{value['type']}' here. {suggest(str(value['type']), typed)}")
        return typed[value["type"]]
    form = _written_form(value)
    if form == "a table" and len(by_form.get(form, ())) > 1:
        return max(by_form[form], key=lambda member: len(set(value) & {f.name for f in dataclasses.fields(member)}))
    if form in by_form:
        return by_form[form][0]
    forms = [f"{form} ({', '.join(typed)})" if form == "a table with a type" else form for form in by_form]
    raise ValueError(f"must be {', or '.join(forms)}.")


def bare(annotation: Any) -> Any:
    return get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation


def form_of(member: Any) -> str:
    member = bare(member)
    if get_origin(member) is tuple:
        return "a list of numbers" if bare(get_args(member)[0]) in (int, float) else "a list of tables"
    if get_origin(member) is dict:
        return "a table" if get_args(member)[0] is str else "a value by sex"
    if member in (int, float):
        return "a number"
    if not dataclasses.is_dataclass(member):
        return "text"
    return getattr(member, "form", "a table with a type" if type_name(member) else "a table")


def _written_form(value: Any) -> str:
    if isinstance(value, dict) and set(value) & set(SEXES):
        return "a value by sex"
    if isinstance(value, dict):
        return "a schedule" if any(re.match(YEAR_PATTERN, str(key)) for key in value) else "a table"
    if isinstance(value, list | tuple):
        return "a list of tables" if any(isinstance(item, dict) for item in value) else "a list of numbers"
    return "text" if isinstance(value, str) else "a number"
