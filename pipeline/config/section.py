"""What the tables of ockg.toml share. Durations are held in microseconds."""

from typing import Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
)


class Section(BaseModel):
    # Defaults are written as a user would write them, and go through the same parsing.
    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, hide_input_in_errors=True
    )


def key(default: object, description: str, **rules: Any) -> Any:
    return Field(default, description=description, **rules)
