"""A cleaning can be kept after any step and taken up again, and its modules form no ring."""

import ast
import pickle
from dataclasses import replace
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

from pciml import cleaning
from pciml.cleaning import Overrule, Rerun, load_recipe
from pciml.cleaning.pipeline import begin, context_for, finish, steps_of
from pciml.recordings import read_stamp
from tests.cleaning.recordings import SHORT, run, tms_raw
from tests.cleaning.variants import FEW, REST

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")

EVERY_TMS_STEP = [
    *SHORT, *FEW, "sfreq=250", "ssp_sir.above_hz=60", "decay.enabled=true",
    "steps=[pulses, channels, trials, first_ica, ssp_sir, blinks, decay, joint_fit, "
    "autoregressive_fill, filter, sound, second_ica, coil]",
]  # fmt: skip


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize(
    ("name", "overrides", "chosen", "first_changed"),
    [
        ("tms", EVERY_TMS_STEP, {"drop_channels": ["C3"]}, "channels"),
        ("wang2022", [*SHORT, *FEW], {"drop_components": ["b2"]}, "second_ica"),
        ("clinical", REST, {"drop_trials": [2]}, "trials"),
        ("clinical", REST, {"drop_channels": ["C3"]}, "segments"),
    ],
)
def test_a_rerun_from_the_first_changed_step_equals_a_whole_cleaning(
    name, overrides, chosen, first_changed, on_disk, in_pieces
):
    if on_disk:
        in_pieces(50_000)
    raw = tms_raw(24, sfreq=500, pulse_v=0 if name == "clinical" else 5e-3)[0]
    recipe, overrule = load_recipe(name, overrides=overrides), Overrule(**chosen)
    rerun, totals = Rerun(raw, recipe, 0), []
    untouched = rerun.clean(Overrule(), lambda *_: None).epochs.get_data()
    again = rerun.clean(overrule, lambda _, total: totals.append(total))
    assert rerun.steps[-totals[0]] is getattr(recipe, first_changed)
    whole = run(raw, *overrides, recipe=name, overrule=overrule)
    assert np.array_equal(again.epochs.get_data(), whole.epochs.get_data())
    assert again.record == whole.record
    assert read_stamp(again.epochs) == read_stamp(whole.epochs)
    assert np.array_equal(rerun.clean(Overrule(), lambda *_: None).epochs.get_data(), untouched)


def content(state):
    if hasattr(state, "removed"):  # functions cannot be pickled
        operations = list(map(id, state.removed.operations))
        state = replace(state, removed=replace(state.removed, operations=operations))
    return pickle.dumps(state)


@pytest.mark.parametrize(("name", "overrides"), [("tms", EVERY_TMS_STEP), ("clinical", REST)])
def test_no_step_changes_the_state_that_it_is_given(name, overrides):
    raw = tms_raw(24, sfreq=500, pulse_v=0 if name == "clinical" else 5e-3)[0]
    raw.apply_function(lambda channel: channel + 2e-5 * np.sin(100 * np.pi * raw.times))
    recipe = load_recipe(name, overrides=overrides)
    state = begin(raw, recipe, 0)
    context = context_for(state, recipe, Overrule(drop_channels=["C3"], drop_trials=[2]))
    for step in steps_of(recipe):
        given, before = state, content(state)
        state = step.run(given, context)
        assert content(given) == before, step
    before = content(state)
    finish(state, recipe, context)
    assert content(state) == before


def imports():
    root = Path(cleaning.__file__).parent
    files = {".".join(p.relative_to(root).with_suffix("").parts): p for p in root.rglob("*.py")}
    found = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                home = getattr(node, "module", "")
                names = {home, *(f"{home}.{each.name}".lstrip(".") for each in node.names)}
                found[module] |= {name.removeprefix("pciml.cleaning.") for name in names}
        found[module] &= set(files)
    return found


def test_the_modules_form_no_ring():
    order = list(TopologicalSorter(imports()).static_order())  # raises CycleError
    assert order.index("state") < order.index("steps.pulses") < order.index("recipe")


def test_only_the_recipe_and_the_pipeline_know_the_steps():
    knowing = {name for name, used in imports().items() if any("steps." in each for each in used)}
    assert knowing == {"recipe", "pipeline"}
