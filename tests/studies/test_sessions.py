"""Options, recipes and seeds reach each recording alike, whichever verb is used."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pciml import cleaning, io, load_model, read_recording, studies
from pciml.cohorts import sessions_of
from pciml.models import Model
from pciml.settings import Settings
from pciml.simulation import plan_cohort, simulate_recording
from tests.features.recordings import rest
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
SMALL_RECIPE = {"recipe": "wang2022", "recipe_set": "sfreq=250", "jobs": 1}


def test_a_session_carries_its_row():
    Path("a.fif").write_text("a")
    Path("cohort.csv").write_text(
        "subject,file,visit,coil_site,forward\n007,a.fif,March,F3,a-fwd.fif\nb,b.fif,,,\n"
    )
    first, second = sessions_of(io.find_inputs("cohort.csv"), io.Request(unit="uV"))
    assert (first.name, first.subject, first.visit, first.coil_site) == ("a", "007", "March", "F3")
    assert (first.path, first.forward) == (Path("a.fif").absolute(), Path("a-fwd.fif").absolute())
    assert (second.visit, second.coil_site, second.forward) == (None, None, None)
    assert second.request.unit == "uV"


@pytest.mark.parametrize("function", [read_recording, Model.predict])
def test_functions_take_every_reading_option(function):
    assert set(io.Request.model_fields) <= set(inspect.signature(function).parameters)


def test_settings_show_their_parameters_before_any_is_made():
    class Limits(Settings):
        least: int = 3

    class MoreLimits(Limits):
        most: int = 9

    assert str(inspect.signature(Limits)) == "(*, least: int = 3) -> None"
    assert list(inspect.signature(MoreLimits).parameters) == ["least", "most"]


@pytest.fixture(scope="module")
def raw_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("raw") / "a_raw.fif"
    raw = simulate_recording(plan_cohort(1)[0], kind="raw", n_trials=30, sfreq=500)
    raw.pick(raw.ch_names[::2]).save(path, verbose="error")
    return path


def test_measuring_with_a_recipe_equals_cleaning_with_that_seed_first(raw_file):
    def measured(inputs, **options):
        return studies.measure(inputs, **options).table.loc[0, ["pcist", "snr"]].tolist()

    unseeded = measured(raw_file, **SMALL_RECIPE)  # and in the cache from now on
    studies.clean(raw_file, seed=1, out="clean", **SMALL_RECIPE)
    in_two_steps = measured("clean/a-epo.fif", jobs=1)
    assert measured(raw_file, seed=1, out="a.csv", **SMALL_RECIPE) == in_two_steps != unseeded
    assert studies.run("a.experiment.toml").table["pcist"][0] == in_two_steps[0]
    assert measured(raw_file, seed=1, cleaning_seed=0, **SMALL_RECIPE) == unseeded


@pytest.mark.parametrize(
    ("file", "name_line"),
    [("clinical.toml", 'name = "clinical"'), ("ward.toml", 'name = "clinical"'), ("ward.toml", "")],
)
def test_a_copy_of_a_recipe_acts_as_its_name_does(file, name_line):
    rest(19, 60).save("a_raw.fif", verbose="error")
    Path(file).write_text(re.sub(r"(?m)^name = .*", name_line, cleaning.recipe_text("clinical")))
    by_name, by_file = (
        studies.measure("a_raw.fif", recipe=each, jobs=1).table for each in ("clinical", file)
    )
    assert by_name["status"][0] == "ok"
    pd.testing.assert_frame_equal(by_file, by_name)


def test_a_model_has_a_short_display(table):
    pd.read_csv(table).rename(columns={"good": "<good>"}).to_csv(table, index=False)
    found = studies.train(table, columns="<good>", target="diagnosis", out="model", **QUICK)
    model, auc = load_model("model"), found.metrics["auc"]["value"]
    assert repr(model).startswith("Model of diagnosis (UWS or MCS)\n  Inputs: <good>\n")
    assert f"Cut-off: MCS above {found.metrics['cutoff']['value']:.3g} (grey zone" in repr(model)
    assert f"AUC: {auc:.2f} (95 % CI" in repr(model) and len(repr(model)) < 300
    assert "&lt;good&gt;" in model._repr_html_() and "80 patients" in model._repr_html_()
    studies.train(table, columns="age,noise", target="crs_r", out="scores", **QUICK)
    assert np.all([word in repr(load_model("scores")) for word in ("of crs_r\n", "R^2")])
