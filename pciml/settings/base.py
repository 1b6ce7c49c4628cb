"""The base classes of all settings."""

from typing import Any, ClassVar

import pydantic


class Settings(pydantic.BaseModel):
    """The base of all settings: frozen, and strict about unknown keys."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the defaults of the fields that were added since."""
        stored = state["__dict__"]
        fields = {
            name: stored[name] if name in stored else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state | {"__dict__": fields})


class Extended(Settings):
    """Stored settings that have gained the fields in ``added``. Unused, these are not written."""

    added: ClassVar[tuple[str, ...]] = ()

    @pydantic.model_serializer(mode="wrap")
    def _without_unused(self, write: Any) -> dict[str, Any]:
        return {key: each for key, each in write(self).items() if each or key not in self.added}
