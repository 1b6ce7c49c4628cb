"""Recipes, which say how to clean."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from pciml.cleaning.record import FORMAT_VERSION
from pciml.cleaning.step import Step
from pciml.cleaning.steps.artefacts import Artefacts
from pciml.cleaning.steps.autoregressive_fill import AutoregressiveFill
from pciml.cleaning.steps.blinks import Blinks
from pciml.cleaning.steps.channels import ChannelRejection
from pciml.cleaning.steps.coil import Coil
from pciml.cleaning.steps.decay import Decay
from pciml.cleaning.steps.filter import Filter
from pciml.cleaning.steps.first_ica import FirstIca
from pciml.cleaning.steps.joint_fit import FORMAT_2_KINDS, JointFit
from pciml.cleaning.steps.mains import Mains
from pciml.cleaning.steps.pulses import Pulses
from pciml.cleaning.steps.second_ica import SecondIca
from pciml.cleaning.steps.segments import Segmentation
from pciml.cleaning.steps.sound import Sound
from pciml.cleaning.steps.ssp_sir import SspSir
from pciml.cleaning.steps.trials import TrialRejection
from pciml.errors import InputError, check_format_version, suggest
from pciml.io import read_toml
from pciml.released import public
from pciml.settings import Settings, keys_spelt, parse_override, spelt, validate_settings

_SHIPPED = resources.files(__package__) / "recipes"
# Format 1 has no list of steps. It has these tables, which run in this order.
_FORMAT_1 = ("pulses", "segments", "channels", "trials", "first_ica", "filter", "second_ica")


@public
class Recipe(Settings):
    """Every parameter of a cleaning. `load_recipe` makes one.

    The tables' own keys are explained in the recipes that use them: see `recipe_text`.

    Parameters
    ----------
    format_version : {1, 2, 3}
        Set from the content: the earliest that can express it.
    name : str
        What records and models call the recipe.
    sfreq : float
        The result's rate, in Hz. A slower recording is upsampled, with a warning.
    reference : {"average", "bipolar", "laplacian", "recorded", "auto"}
        The result's reference. "auto" is the average, but leaves bipolar and intracranial channels.
    interpolate : bool
        Rebuild bad channels by spherical splines, instead of leaving them out.
    steps : list of str, optional
        The order of the tables, all of them, in place of the usual one. The cut, ``channels`` and
        ``trials`` come first. ``filter`` straight after the cut filters the whole recording, and
        ``mains`` and ``artefacts`` follow it.
    pulses, segments : dict
        The cut: trials around stimuli, or segments of resting EEG. Give one of the two.
    channels, trials : dict
        The limits for bad channels, and for bad trials or segments.
    filter : dict
        A Butterworth band-pass and notches, run both ways.
    first_ica, second_ica : dict, optional
        ICA against TMS-evoked muscle and decay; and against eyes, muscle and electrode noise.
    artefacts, mains : dict, optional
        For resting EEG: reject segments by their artefacts, and remove the mains that is found.
    autoregressive_fill : dict, optional
        Fill each cut with what both flanks predict (after Cline et al. 2021).
    blinks : dict, optional
        Remove the blink's map during blinks, as far as a trial differs from the median one.
    coil : dict, optional
        Change nothing, but report how much the steps before it weaken waves under the coil.
    decay, joint_fit : dict, optional
        Fit each electrode's decay to the average; or all artefacts that follow the pulse together.
    sound : dict, optional
        Remove each electrode's own noise (Mutanen et al. 2018).
    ssp_sir : dict, optional
        Project out muscle, and rebuild the channels through a lead field (Mutanen et al. 2016).

    Examples
    --------
    >>> from pciml.cleaning import Recipe
    >>> recipe = Recipe(name="mine", sfreq=250, reference="average", segments={})
    >>> recipe.order[0]
    'segments'
    """

    format_version: Literal[1, 2, 3] = 1
    name: Annotated[str, Field(min_length=1)]
    sfreq: Annotated[float, Field(ge=100, le=20_000)]
    reference: Literal["average", "bipolar", "laplacian", "recorded", "auto"]
    interpolate: bool = False
    steps: tuple[str, ...] | None = None
    pulses: Pulses | None = None
    segments: Segmentation | None = None
    channels: ChannelRejection = ChannelRejection()
    trials: TrialRejection = TrialRejection()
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
    def cutting(self) -> Pulses | Segmentation:
        return getattr(self, self.order[0])

    @property
    def algorithm_version(self) -> int:
        """The version of the cleaning in which one of these steps was last corrected."""
        return max(getattr(self, name).corrected_in for name in self.order)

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
        # One spelling for one cleaning, so that recipes in stamps, models and caches compare equal.
        old = tables.keys() <= set(_FORMAT_1) and self.order == self._format_1_order()
        old &= not (self.pulses and self.pulses.find_spikes) and self.reference != "auto"
        newest = self.joint_fit and not set(self.joint_fit.kinds) <= set(FORMAT_2_KINDS)
        self.__dict__["format_version"] = 1 if old else 3 if newest else 2
        if old:
            self.__dict__["steps"] = None
        return self

    @model_serializer(mode="wrap")
    def _without_unused_steps(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the newer steps that are unused, so that a stored recipe keeps its hash."""
        return {k: v for k, v in serialize(self).items() if v is not None or k in _FORMAT_1}


def recipe_names() -> list[str]:
    """List the recipes that come with pciml.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from pciml.cleaning import recipe_names
    >>> "tms" in recipe_names()
    True
    """
    return sorted(file.name[:-5] for file in _SHIPPED.iterdir() if file.name.endswith(".toml"))


def recipe_text(name: str) -> str:
    """Give a recipe that comes with pciml as commented TOML, to copy and change.

    Parameters
    ----------
    name : str
        One of `recipe_names`.

    Returns
    -------
    str

    Examples
    --------
    >>> from pciml.cleaning import recipe_text
    >>> "[pulses]" in recipe_text("tms")
    True
    """
    if name.casefold() not in recipe_names():
        raise InputError(
            f"There is no recipe or recipe file '{name}'. {suggest(name, recipe_names())}",
            "unknown_recipe",
        )
    return (_SHIPPED / f"{name.casefold()}.toml").read_text(encoding="utf-8")


def load_recipe(recipe: str | Path | Mapping[str, Any], *, overrides: Iterable[str] = ()) -> Recipe:
    """Load and check a recipe.

    Parameters
    ----------
    recipe : str, Path or dict
        One of `recipe_names`, a TOML file, or such a file's content.
    overrides : list of str
        Each is ``KEY=VALUE`` or ``TABLE.KEY=VALUE``. Values are TOML, and bare words are text.

    Returns
    -------
    Recipe

    Examples
    --------
    >>> from pciml.cleaning import load_recipe
    >>> load_recipe("tms", overrides=["pulses.cut_ms=[-5,15]"]).pulses.cut_ms
    (-5.0, 15.0)
    """
    source = "The recipe" if isinstance(recipe, Mapping) else f"The recipe {recipe}"
    if isinstance(recipe, Mapping):
        content = {"name": "custom", **copy.deepcopy(dict(recipe))}
    elif str(recipe).casefold() not in recipe_names() and (
        Path(recipe).suffix or Path(recipe).is_file()
    ):
        content = {"name": Path(recipe).stem, **keys_spelt(read_toml(recipe), Recipe.model_fields)}
    else:
        content = tomllib.loads(recipe_text(str(recipe)))
    check_format_version(content.get("format_version", 1), FORMAT_VERSION, source)
    for override in overrides:
        keys, value = parse_override(override)
        table = content
        for key in keys[:-1]:
            table = table.setdefault(spelt(key, table), {})
            if not isinstance(table, dict):
                raise InputError(
                    f"Cannot set '{override}': '{key}' is a value, not a table.", "bad_settings"
                )
        table[spelt(keys[-1], table)] = value
    content = keys_spelt(content, Recipe.model_fields)
    if isinstance(steps := content.get("steps"), list):
        content["steps"] = [spelt(step, Recipe.model_fields) for step in steps]
    return validate_settings(Recipe, content, source=source)
