"""Recipes, which say how to clean, and a user's word on one recording."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from pciml.cleaning.record import FORMAT_VERSION
from pciml.cleaning.step import Name, Step
from pciml.cleaning.steps.artefacts import Artefacts
from pciml.cleaning.steps.autoregressive_fill import AutoregressiveFill
from pciml.cleaning.steps.blinks import Blinks
from pciml.cleaning.steps.channels import Channels
from pciml.cleaning.steps.coil import Coil
from pciml.cleaning.steps.decay import Decay
from pciml.cleaning.steps.filter import Filter
from pciml.cleaning.steps.first_ica import FirstIca
from pciml.cleaning.steps.joint_fit import JointFit
from pciml.cleaning.steps.mains import Mains
from pciml.cleaning.steps.pulses import Pulses
from pciml.cleaning.steps.second_ica import SecondIca
from pciml.cleaning.steps.segments import Segments
from pciml.cleaning.steps.sound import Sound
from pciml.cleaning.steps.ssp_sir import SspSir
from pciml.cleaning.steps.trials import Trials
from pciml.errors import InputError, check_format_version, suggest
from pciml.io import Count, Settings, parse_override, read_toml, validate_settings

_SHIPPED = resources.files(__package__) / "recipes"
# Format 1 has no list of steps. It has these tables, which run in this order.
_FORMAT_1 = ("pulses", "segments", "channels", "trials", "first_ica", "filter", "second_ica")


class Recipe(Settings):
    """Every parameter of a cleaning. Each table is a step, and ``steps`` is their order."""

    format_version: Literal[1, 2] = 1
    name: Annotated[str, Field(min_length=1)]
    sfreq: Annotated[float, Field(ge=100, le=20_000)]
    reference: Literal["average", "bipolar", "laplacian", "recorded", "auto"]
    interpolate: bool = False
    steps: tuple[str, ...] | None = None
    pulses: Pulses | None = None
    segments: Segments | None = None
    channels: Channels = Channels()
    trials: Trials = Trials()
    filter: Filter = Filter()
    first_ica: FirstIca | None = None
    second_ica: SecondIca | None = None
    artefacts: Artefacts | None = None
    mains: Mains | None = None
    autoregressive_fill: AutoregressiveFill | None = None
    blinks: Blinks | None = None
    coil: Coil | None = None
    decay: Decay | None = None
    joint_fit: JointFit | None = None
    sound: Sound | None = None
    ssp_sir: SspSir | None = None

    @property
    def order(self) -> tuple[str, ...]:
        """The names of the steps that run."""
        return self._enabled(self.steps) if self.steps else self._format_1_order()

    @property
    def cutting(self) -> Pulses | Segments:
        return getattr(self, self.order[0])

    @property
    def filters_first(self) -> bool:
        """Whether the whole recording is filtered, which spares the trials the edge effects."""
        return self.order[1] == "filter"

    @property
    def ica_rounds(self) -> tuple[str, ...]:
        """The letters of the rounds that run: A is the first and B the second."""
        return tuple(filter(None, (getattr(self, name).letter for name in self.order)))

    def _enabled(self, names: Iterable[str]) -> tuple[str, ...]:
        tables = {name: getattr(self, name) for name in names}
        return tuple(
            name for name, step in tables.items() if step and getattr(step, "enabled", True)
        )

    def _format_1_order(self) -> tuple[str, ...]:
        order = self._enabled(_FORMAT_1)
        # The muscle rules read unfiltered trials, so only without ICA can the filter come first.
        return order if len(order) > 4 else (order[0], "filter", "channels", "trials")

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, content: Any) -> Any:
        if isinstance(content, dict):
            check_format_version(content.get("format_version", 1), FORMAT_VERSION, "The recipe")
        return content

    @model_validator(mode="after")
    def _steps_agree(self) -> Self:
        if (self.pulses is None) == (self.segments is None):
            raise ValueError("give either [pulses], for responses, or [segments], for resting EEG")
        if self.filter.band_hz and self.filter.band_hz[1] >= self.sfreq / 2:
            raise ValueError("filter.band_hz must end below half of sfreq")
        if self.interpolate and self.reference == "bipolar":
            raise ValueError("contacts of a bipolar montage cannot be interpolated")
        return self

    @model_validator(mode="after")
    def _order_works(self) -> Self:
        tables = {name: step for name, step in self if isinstance(step, Step)}
        listed = (
            [name for name in _FORMAT_1 if name in tables] if self.steps is None else self.steps
        )
        for name in (*listed, *tables):
            if name not in tables:
                raise ValueError(
                    f"steps lists '{name}', which has no table. {suggest(name, tables)}"
                )
            if listed.count(name) != 1:
                raise ValueError(f"steps must list [{name}] once, at the place where it is to run")
            if tables[name].needs_pulses and self.segments:
                raise ValueError(f"[{name}] works on what pulses evoke, so it needs [pulses]")
            if tables[name].needs_scalp and self.reference not in ("average", "laplacian"):
                raise ValueError(f"[{name}] needs the reference 'average' or 'laplacian'")
        cut = "pulses" if self.pulses else "segments"
        later = list(listed[2:] if listed[1] == "filter" else listed[1:])
        early = [name for name in listed if tables[name].before_judging]
        if early and (self.pulses or listed[1] != "filter" or later[: len(early)] != early):
            raise ValueError(f"[{early[0]}] must come straight after segments and filter")
        judging = later[len(early) : len(early) + 2]
        if listed[0] != cut or tuple(judging) != ("channels", "trials"):
            raise ValueError(
                f"steps must begin with {cut}, channels, trials, since the others work on trials "
                f"that are cut and judged; filter may also come straight after {cut}"
            )
        # One spelling for one cleaning, so that recipes in marks, models and caches compare equal.
        old = tables.keys() <= set(_FORMAT_1) and self.order == self._format_1_order()
        old &= not (self.pulses and self.pulses.find_spikes) and self.reference != "auto"
        self.__dict__.update({"format_version": 1, "steps": None} if old else {"format_version": 2})
        return self

    @model_serializer(mode="wrap")
    def _without_unused_steps(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A recipe's content must not change when pciml gains a step."""
        return {k: v for k, v in serialize(self).items() if v is not None or k in _FORMAT_1}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle lacks the later steps.
        state["__dict__"] = dict.fromkeys(type(self).model_fields) | state["__dict__"]
        super().__setstate__(state)


class Overrule(Settings):
    """A user's word on one recording, in the names and numbers that its page shows.

    Trials count from 1. Components are ``A1``, ``A2``... in the first ICA and ``B1``... in the
    second; they are found afresh when a channel, a trial or an earlier round changes.
    """

    drop_channels: tuple[Name, ...] = ()
    keep_channels: tuple[Name, ...] = ()
    drop_trials: tuple[Count, ...] = ()
    keep_trials: tuple[Count, ...] = ()
    drop_components: tuple[str, ...] = ()
    keep_components: tuple[str, ...] = ()


def recipe_names() -> list[str]:
    return sorted(file.name[:-5] for file in _SHIPPED.iterdir() if file.name.endswith(".toml"))


def recipe_text(name: str) -> str:
    """The TOML of a recipe that comes with pciml, to copy and change."""
    if name.casefold() not in recipe_names():
        raise InputError(
            f"There is no recipe or recipe file '{name}'. {suggest(name, recipe_names())}",
            "unknown_recipe",
        )
    return (_SHIPPED / f"{name.casefold()}.toml").read_text(encoding="utf-8")


def load_recipe(recipe: str | Path | Mapping[str, Any], *, overrides: Iterable[str] = ()) -> Recipe:
    """A recipe by its name, from a TOML file or from its content, with ``KEY=VALUE`` overrides."""
    source = "The recipe" if isinstance(recipe, Mapping) else f"The recipe {recipe}"
    if isinstance(recipe, Mapping):
        content = {"name": "custom", **copy.deepcopy(dict(recipe))}
    elif str(recipe).casefold() not in recipe_names() and (
        Path(recipe).suffix or Path(recipe).is_file()
    ):
        content = {"name": Path(recipe).stem, **read_toml(recipe)}
    else:
        content = tomllib.loads(recipe_text(str(recipe)))
    check_format_version(content.get("format_version", 1), FORMAT_VERSION, source)
    for override in overrides:
        keys, value = parse_override(override)
        table = content
        for key in keys[:-1]:
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise InputError(
                    f"Cannot set '{override}': '{key}' is a value, not a table.", "bad_settings"
                )
        table[keys[-1]] = value
    return validate_settings(Recipe, content, source=source)
