"""What all parts of the schema share."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, model_validator

_MOST_KEYS = 200  # far more than any block knows


def _stop_at_the_first_bad_item(schema: Any, block: type) -> None:
    """Make every list and mapping of a block fail fast, so that no input gathers many errors."""
    if isinstance(schema, dict) and schema.get("cls", block) is block:
        if schema.get("type") in ("list", "dict"):
            schema["fail_fast"] = True
        schema = list(schema.values())
    for inner in schema if isinstance(schema, list | tuple) else ():
        _stop_at_the_first_bad_item(inner, block)


class Spec(BaseModel):
    """A block of keys. The docstring under a field is its entry in the key reference."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_assignment=True,
        coerce_numbers_to_str=True,
    )

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = handler(source)
        _stop_at_the_first_bad_item(schema, cls)
        return schema

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, keys: Any) -> Any:
        """An empty block or text takes its default, and `true` is not 1."""
        if isinstance(keys, dict) and len(keys) > _MOST_KEYS:
            raise ValueError(f"it has {len(keys):,} keys; those known here are {', '.join(cls.model_fields)}")
        for key, value in keys.items() if isinstance(keys, dict) else ():
            field = cls.model_fields.get(key) if value is None or isinstance(value, bool) else None
            if field and value is None and (field.default_factory or field.default == ""):
                keys = {**keys, key: field.get_default(call_default_factory=True)}
            elif field and value is not None and field.annotation in (int, float, int | None, float | None):
                raise ValueError(f"{key} is {str(value).lower()}; give a number")
        return keys


@dataclass(frozen=True)
class NamesFile:
    """Marks a field as the path of a data file, so that it follows a scenario that is saved or shipped."""


DataPath = Annotated[str, Field(min_length=1), NamesFile()]
