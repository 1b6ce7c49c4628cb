"""Recipes, which say how to clean, and a user's word on one recording."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pciml.errors import InputError, check_format_version, suggest
from pciml.io import Settings, parse_override, read_toml, validate_settings

FORMAT_VERSION = 1
MIN_GAP_MS = 8
_SHIPPED = resources.files(__package__) / "recipes"


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be below the second")
    return pair


def _as_text(value: Any) -> Any:
    """Event codes and channel names may be numbers, which TOML hands over as such."""
    return str(value) if type(value) is int else value


Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Ratio = Annotated[float, Field(gt=1, allow_inf_nan=False)]
Time = Annotated[float, Field(ge=-10_000, le=10_000)]
Window = Annotated[tuple[Time, Time], AfterValidator(_ascending)]
Band = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]
Name = Annotated[str, BeforeValidator(_as_text)]


class Pulses(Settings):
    source: Literal["auto", "triggers", "artefact"] = "auto"
    event: Name = ""
    min_slope_ratio: Ratio = 15
    cut_ms: Window = (-10, 10)
    extra_cuts_ms: tuple[Window, ...] = ()
    fill: Literal["cubic", "median"] = "cubic"
    flank_ms: Annotated[float, Field(gt=0, le=50)] = 20
    epoch_ms: Window = (-1000, 1000)
    baseline_ms: Window = (-500, 0)
    crop_ms: Window | None = None

    @property
    def cuts_ms(self) -> list[tuple[float, float]]:
        """All cuts in order, joined where too little lies between them for a flank."""
        cuts: list[tuple[float, float]] = []
        for start, end in sorted([self.cut_ms, *self.extra_cuts_ms]):
            if cuts and start <= cuts[-1][1] + MIN_GAP_MS:
                cuts[-1] = (cuts[-1][0], max(end, cuts[-1][1]))
            else:
                cuts.append((start, end))
        return cuts

    @model_validator(mode="after")
    def _windows_fit(self) -> Self:
        if not self.cut_ms[0] <= 0 < self.cut_ms[1]:
            raise ValueError("cut_ms must hold the pulse, at 0 ms")
        if self.event and self.source == "artefact":
            raise ValueError("an event cannot be chosen when the source is 'artefact'")
        start, end = self.epoch_ms
        flank = self.flank_ms
        if self.cuts_ms[0][0] - flank <= start or self.cuts_ms[-1][1] + flank >= end:
            raise ValueError("every cut and its flanks must lie inside epoch_ms")
        if start > -100 or end < 100:
            raise ValueError("epoch_ms must cover at least -100 to 100 ms")
        for key, window in (("baseline_ms", self.baseline_ms), ("crop_ms", self.crop_ms)):
            if window and (window[0] < start or window[1] > end):
                raise ValueError(f"{key} must lie inside epoch_ms")
        if self.crop_ms and not self.crop_ms[0] < 0 < self.crop_ms[1]:
            raise ValueError("crop_ms must hold the pulse, at 0 ms")
        return self


class Segments(Settings):
    length_ms: Annotated[float, Field(ge=500, le=600_000)] = 10_000


class Channels(Settings):
    flat_uv: Positive = 0.1
    noisy_ratio: Ratio = 5
    max_after_cut_uv: Positive = 5000
    max_bad_share: Annotated[float, Field(ge=0, lt=1)] = 0.3
    usual_max_bad: Annotated[int, Field(ge=0)] = 10


class Trials(Settings):
    max_uv: Positive = 1000
    most_channels_ratio: Ratio = 3
    one_channel_ratio: Ratio = 8
    min_good: Annotated[int, Field(ge=1)] = 20
    usual_min_good: Annotated[int, Field(ge=1)] = 80


class Filter(Settings):
    band_hz: Band | None = None
    order: Annotated[int, Field(ge=1, le=8)] = 2
    notch_hz: tuple[Annotated[float, Field(gt=2, allow_inf_nan=False)], ...] = ()


class FirstIca(Settings):
    enabled: bool = True
    max_components: Annotated[int, Field(ge=2)] = 32
    n_judged: Annotated[int, Field(ge=1)] = 15
    muscle_window_ms: Window = (11, 30)
    muscle_ratio: Ratio = 8


class SecondIca(Settings):
    enabled: bool = True
    max_components: Annotated[int, Field(ge=2)] = 64
    blink_channels: tuple[Name, ...] = ("Fp1", "Fp2")
    blink_z: Positive = 2.5
    lateral_channels: tuple[Name, Name] = ("F7", "F8")
    lateral_z: Positive = 2
    muscle_band_hz: Band = (7, 70)
    muscle_slope: Annotated[float, Field(allow_inf_nan=False)] = -0.31
    electrode_z: Positive = 4
    spare_evoked: bool = True
    evoked_ratio: Ratio = 4


class Recipe(Settings):
    """Every parameter of a cleaning. A step whose table is left out is not done."""

    format_version: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)]
    sfreq: Annotated[float, Field(ge=100, le=20_000)]
    reference: Literal["average", "bipolar", "laplacian", "recorded"]
    interpolate: bool = False
    pulses: Pulses | None = None
    segments: Segments | None = None
    channels: Channels = Channels()
    trials: Trials = Trials()
    filter: Filter = Filter()
    first_ica: FirstIca | None = None
    second_ica: SecondIca | None = None

    @property
    def ica_rounds(self) -> tuple[str, ...]:
        """The letters of the rounds that run: A is the first and B the second."""
        rounds = {"A": self.first_ica, "B": self.second_ica}
        return tuple(letter for letter, options in rounds.items() if options and options.enabled)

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
        if self.segments and self.first_ica:
            raise ValueError("[first_ica] removes what pulses evoke, so it needs [pulses]")
        if self.filter.band_hz and self.filter.band_hz[1] >= self.sfreq / 2:
            raise ValueError("filter.band_hz must end below half of sfreq")
        if self.interpolate and self.reference == "bipolar":
            raise ValueError("contacts of a bipolar montage cannot be interpolated")
        return self


class Overrule(Settings):
    """A user's word on one recording, in the names and numbers that its page shows.

    Trials count from 1. Components are ``A1``, ``A2``... in the first ICA and ``B1``... in the
    second; they are found afresh when a channel, a trial or an earlier round changes.
    """

    drop_channels: tuple[Name, ...] = ()
    keep_channels: tuple[Name, ...] = ()
    drop_trials: tuple[Annotated[int, Field(ge=1)], ...] = ()
    keep_trials: tuple[Annotated[int, Field(ge=1)], ...] = ()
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
