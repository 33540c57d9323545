"""Settings that may be given for each sex."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator

from operating_models.support.settings import SEXES

Value = TypeVar("Value")
Sex = Literal["female", "male"]


def _both(values: dict[str, Any]) -> dict[str, Any]:
    if missing := [sex for sex in SEXES if sex not in values]:
        raise ValueError(f"'{missing[0]}' is missing. A value by sex needs both female and male.")
    return {sex: values[sex] for sex in SEXES}


BySex = Annotated[dict[Sex, Value], AfterValidator(_both)]


def of_sex(setting: Any, sex: str) -> Any:
    return setting[sex] if isinstance(setting, dict) else setting


def with_keys(key: str, setting: Any) -> dict[str, Any]:
    """The setting by its key, or each sex's by its own."""
    return {f"{key}.{sex}": value for sex, value in setting.items()} if isinstance(setting, dict) else {key: setting}
