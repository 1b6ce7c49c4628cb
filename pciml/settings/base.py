"""The base classes of all settings."""

import inspect
from typing import Any, ClassVar

import pydantic


class _FieldsAsSignature:
    """Lets `help` show the parameters of a class whose schema pydantic has not built yet."""

    def __get__(self, instance: Any, owner: type[pydantic.BaseModel]) -> inspect.Signature:
        if instance is not None:
            raise AttributeError("__signature__")
        owner.model_rebuild()  # which puts pydantic's own signature on the class
        return owner.__signature__


class Settings(pydantic.BaseModel):
    """The base of all settings: frozen, and strict about unknown keys."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if not cls.__pydantic_complete__:
            cls.__signature__ = _FieldsAsSignature()  # type: ignore[assignment]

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
