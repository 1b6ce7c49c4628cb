import json
from pathlib import Path

import pytest

from pciml.cleaning import Overrule, Recipe, load_recipe, read_record, recipe_names, recipe_text
from pciml.errors import InputError
from tests.cleaning.recordings import SHORT, run, tms_raw

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("name", ["clinical", "comolatti2019", "schartner2015", "spes", "wang2022"])
def test_a_copy_of_a_recipe_is_the_recipe(name, tmp_path):
    assert name in recipe_names()
    (tmp_path / "copy.toml").write_text(recipe_text(name), encoding="utf-16")
    recipe = load_recipe(name)
    assert load_recipe(tmp_path / "copy.toml") == recipe
    stored = Recipe.model_validate(json.loads(recipe.model_dump_json()))
    assert json.dumps(stored.model_dump()) == json.dumps(recipe.model_dump())  # as it is hashed
    assert recipe.name == name


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("pulses.cut_m=[0, 1]", "Did you mean 'cut_ms'"),
        ("pulses.cut_ms=[10, -10]", "must be below"),
        ("pulses.cut_ms=[5, 10]", "hold the pulse"),
        ("pulses.epoch_ms=[-1, 1]", "inside epoch_ms"),
        ("pulses.baseline_ms=[-2000, 0]", "baseline_ms"),
        ("filter.band_hz=[1, 500]", "half of sfreq"),
        ("segments.length_ms=2000", "either"),
        ("sfreq.x=1", "not a table"),
        ("sfreq=nan", "sfreq"),
    ],
)
def test_a_wrong_setting_is_named(override, words):
    with pytest.raises(InputError, match=words):
        load_recipe("wang2022", overrides=[override])


def test_an_unknown_recipe(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'wang2022'"):
        load_recipe("wang")
    with pytest.raises(InputError, match="absent"):
        load_recipe(tmp_path / "absent.toml")


def test_the_stored_samples_open():
    recipe = load_recipe(SAMPLES / "recipe-v1.toml")
    assert (recipe.pulses.cut_ms, recipe.filter.band_hz) == ((-10, 10), (1, 40))
    record = read_record(SAMPLES / "cleaning-record-v1.json")
    assert Recipe.model_validate(record["recipe"]).name == "wang2022"
    assert Overrule.model_validate(record["overrule"]).drop_trials == (2,)
    today = run(tms_raw()[0], *SHORT).record
    assert set(record) <= set(today)
    for part in ("channels", "trials", "components"):
        assert set(record[part][0]) <= set(today[part][0])


def test_newer_and_foreign_files_are_refused(tmp_path):
    (tmp_path / "r.toml").write_text("format_version = 99\nnew_key = 1\n")
    (tmp_path / "r.json").write_text('{"format_version": 99}')
    (tmp_path / "other.json").write_text("[]")
    for read, name in ((load_recipe, "r.toml"), (read_record, "r.json")):
        with pytest.raises(InputError, match="Upgrade pciml"):
            read(tmp_path / name)
    with pytest.raises(InputError, match="not a record"):
        read_record(tmp_path / "other.json")
