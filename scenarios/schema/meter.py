"""An agent's two metered registers."""

from typing import Any

from pydantic import Field, create_model

from .base import Spec
from .series import PowerSeries

# `import` is a word of Python, so this field cannot be written in a class body.
_IMPORT: dict[str, Any] = {
    "import": (PowerSeries | None, Field(None, description="Power taken from the grid. Default: 0."))
}
_ImportRegister: Any = create_model("_ImportRegister", __base__=Spec, **_IMPORT)


class MeterSpec(_ImportRegister):
    """What a meter recorded. The two registers are never netted, and are reported as load and generation."""

    export: PowerSeries | None = None
    """Power fed into the grid. Default: 0."""

    @property
    def registers(self) -> list[str]:
        """Those of `import` and `export` that are stated."""
        return [name for name, series in self if series is not None]
