"""Recipes as lists of steps, and format 1 against what the release gave."""

import json
import pickle
from pathlib import Path

import pytest

from pciml.cleaning import Recipe, Section, clean, load_recipe, read_record
from pciml.cleaning.removal import ica
from pciml.cleaning.step import Step
from pciml.errors import InputError, collect_notices
from pciml.recordings import read_stamp
from pciml.reporting.pages.cleaning import cleaning_page
from tests.cleaning.recordings import run, tms_raw
from tests.cleaning.variants import VARIANTS, cleaned_variant, digest

SAMPLES = Path(__file__).parents[1] / "samples"
RELEASED = json.loads((SAMPLES / "cleaned-0.1.0.json").read_text())
# ICA does not converge on this noise, and where it ends depends on the processor's rounding. So
# these are the release's values with MAX_ITERATIONS = 2, which are the same everywhere.
TWO_STEPS = json.loads((SAMPLES / "cleaned-0.1.0-two-ica-steps.json").read_text())


class Halve(Step):
    def apply(self, state, context):
        section = Section("Halving", ("Half is left.",))
        halved = state.transform(lambda trial: trial / 2)
        return halved.logged(section, record={"halve": 0.5}, facts={"gain": 0.5})


class Later(Recipe):
    halve: Halve | None = None


@pytest.mark.parametrize("name", VARIANTS)
def test_format_1_cleans_as_the_release_did(name, monkeypatch):
    assert (ica.MAX_ITERATIONS, ica.TOLERANCE) == (200, 1e-5)  # as released
    monkeypatch.setattr(ica, "MAX_ITERATIONS", 2)
    now, then = digest(cleaned_variant(name)), RELEASED[name] | TWO_STEPS.get(name, {})
    assert now["values"] == pytest.approx(then["values"], rel=1e-3, abs=1e-9)
    assert (now["shape"], now["notices"]) == (then["shape"], then["notices"])
    assert now["recipe"] == then["recipe"]


def test_every_spelling_of_one_cleaning_is_equal():
    recipe = load_recipe("wang2022")
    steps = "steps=[pulses, channels, trials, first_ica, filter, second_ica]"
    assert load_recipe("wang2022", overrides=["format_version=2", steps]) == recipe
    assert Later(**recipe.model_dump()).model_dump() == recipe.model_dump()
    pickled = pickle.loads((SAMPLES / "recipes-0.1.0.pickle").read_bytes())
    assert pickled == [recipe, load_recipe("schartner2015")]
    assert pickled[0].ica_rounds == ("A", "B")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["steps=[filter, segments, channels, trials]"], "must begin with segments"),
        (["steps=[segments, trials, channels, filter]"], "must begin with segments"),
        (["steps=[segments, channels, trials]"], r"list \[filter\] once"),
        (["steps=[segments, filter, channels, trials, filter]"], r"list \[filter\] once"),
        (["steps=[segments, channels, trials, filtre]"], "Did you mean 'filter'"),
        (["first_ica.n_judged=3"], r"needs \[pulses\]"),
    ],
)
def test_an_order_that_cannot_work_is_refused(overrides, words):
    with pytest.raises(InputError, match=words):
        load_recipe("schartner2015", overrides=overrides)


def test_a_new_step_reaches_the_samples_the_record_the_stamp_and_the_page(monkeypatch):
    monkeypatch.setattr("pciml.reporting.pages.cleaning.Recipe", Later)
    raw, recipe = tms_raw(pulse_v=0)[0], load_recipe("schartner2015")
    later = Later(**recipe.model_dump(), halve={}, steps=[*recipe.order, "halve"])
    with collect_notices():
        plain, halved = clean(raw, recipe=recipe), clean(raw, recipe=later)
    assert halved.epochs.get_data() == pytest.approx(plain.epochs.get_data() / 2)
    assert halved.record["halve"] == read_stamp(halved.epochs)["gain"] == 0.5
    assert (plain.record["format_version"], halved.record["format_version"]) == (1, 2)
    assert "<p>Half is left.</p>" in cleaning_page(halved, name="x")


def test_the_samples_of_format_2_open():
    record = read_record(SAMPLES / "cleaning-record-v2.json")
    assert load_recipe(record["recipe"]) == load_recipe(SAMPLES / "recipe-v2.toml")
    today = run(tms_raw(8, pulse_v=0)[0], recipe=SAMPLES / "recipe-v2.toml").record
    assert set(record) <= set(today)
    assert any("ends at 40 Hz" in notice for notice in today["notices"])
