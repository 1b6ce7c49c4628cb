"""A user's function as a measure."""

import importlib
import pickle
import subprocess
import sys
import threading
from functools import partial

import mne
import numpy as np
import pytest
from sklearn.base import clone

from pciml import InputError
from pciml.features import (
    Column,
    FunctionMeasure,
    PCIst,
    SignalDiversity,
    cache_key,
    feature_set_of,
    load_feature_set,
)
from pciml.recordings import prepare
from pciml.reporting import draw_recording

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
INFO = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 250, "eeg")
VOLTS = np.random.default_rng(0).normal(0, 1e-5, (4, 2500))


def raw(scale=1):
    return mne.io.RawArray(scale * VOLTS, INFO, verbose="error")


def evoked():
    return mne.EvokedArray(VOLTS[:, :250].copy(), INFO, tmin=-0.5, nave=80, verbose="error")


def peak(data, factor=1):
    return factor * data.get_data().max()


def test_a_number_and_a_dict_become_columns():
    measure = FunctionMeasure(peak).set_output(transform="pandas")
    assert measure.fit_transform([raw(), raw(2)])["peak"].tolist() == [VOLTS.max(), 2 * VOLTS.max()]
    both = clone(FunctionMeasure(lambda data: {"top": peak(data), "rate": data.info["sfreq"]}))
    table = both.set_output(transform="pandas").transform([raw()])
    assert table.to_dict("records") == [{"top": VOLTS.max(), "rate": 250}]


def test_it_gets_the_good_channels_and_the_gaps_as_an_object_of_the_recordings_kind():
    given, seen = raw().set_annotations(mne.Annotations(2, 1, "BAD_move")), []
    given.info["bads"] = ["Pz"]
    epochs = mne.make_fixed_length_epochs(raw(), 2, preload=True, verbose="error")
    FunctionMeasure(lambda x: seen.append(x) or 1, columns=["n"]).transform(
        [given, epochs, evoked()]
    )
    assert sorted(seen[0].ch_names) == ["Cz", "Fz", "Oz"]
    assert (seen[0].annotations.onset[0], seen[0].annotations.duration[0]) == (2, 1)
    assert np.array_equal(seen[1].get_data("Cz"), epochs.get_data("Cz"))
    assert (seen[2].nave, seen[2].times[0]) == (80, -0.5)


@pytest.mark.parametrize(
    ("later", "said"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError.*test_function.py"),
        (sys.exit, "raised SystemExit"),
        (lambda: {"a": np.nan}, "nan for a"),
        (lambda: {"a": "1.5"}, "str for a"),
        (lambda: {"a": np.ones(2)}, "ndarray for a"),
        (lambda: None, "NoneType"),
        (lambda: {"b": 1}, "returned b, where its columns are a"),
        (lambda: 1, "where its columns are a"),
    ],
)
def test_anything_but_the_same_numbers_is_a_failure(later, said):
    measure = FunctionMeasure(lambda x: later() if peak(x) > VOLTS.max() else {"a": 1}, name="odd")
    with pytest.raises(InputError, match=f"Recording 1: The measure odd .*{said}") as refusal:
        measure.transform([raw(), raw(2)])
    assert refusal.value.code == "measure_failed"


def test_what_is_declared_is_held_to():
    with pytest.raises(InputError, match="outside -inf to 0"):
        FunctionMeasure(peak, columns=[Column("peak", most=0)]).transform([raw()])
    with pytest.raises(InputError, match="continuous recording"):
        FunctionMeasure(peak, suits="response").transform([raw()])
    with pytest.raises(InputError, match="column 'status'"):
        FunctionMeasure(lambda x: {"status": 1}).transform([raw()])


def test_it_cannot_spoil_the_recording_for_the_next_measure():
    def spoil(data):
        data.data[:] = 0
        data.rename_channels(str.lower).info["bads"] = ["cz"]
        return 0

    both = feature_set_of([FunctionMeasure(spoil), FunctionMeasure(peak)]).transformer()
    given = evoked()
    assert both.transform([given]).tolist() == [[0, VOLTS[:, :250].max()]]
    assert given.data.any() and given.ch_names == INFO.ch_names


def test_a_list_of_sets_and_transformers_is_one_set_with_distinct_columns():
    functions = [FunctionMeasure(partial(peak, factor=n)) for n in (1, 2)]
    keyed = FunctionMeasure(lambda x: {"top": peak(x)})
    given = ["spes", PCIst(bands=[(9, 12)]), PCIst(k=2), *functions, keyed]
    features = feature_set_of(given, overrides=["min_snr=1.5"])
    features.find_columns(["absent.fif", evoked()], prepare)
    expected = ["pcist", "pcist_9_12hz", "pcist_3_pcist", "peak", "peak_2", "top"]
    assert list(features.describe()) == expected
    assert (features.quality.min_trials, features.measures["pcist_3"].min_snr) == (10, 1.5)
    again = load_feature_set(features.content())
    assert again.content() == features.content()
    assert again.measures["peak_2"].transform([raw()])[0, 0] == 2 * VOLTS.max()
    assert keyed.lacks_columns  # the user's own object is left alone


def test_the_columns_of_a_prefixed_table_keep_their_range():
    features = feature_set_of([SignalDiversity(), SignalDiversity(n_channels=4)])
    assert not features.describe()["diversity_2_lzc"].can_be(-999)


def test_its_picture_is_on_the_page():
    from matplotlib.figure import Figure

    measure = FunctionMeasure(peak, title="Largest sample", plot=lambda data: Figure((1, 1)))
    sections = draw_recording(feature_set_of(measure), prepare(evoked()))["sections"]
    assert [(each["heading"], len(each["pictures"])) for each in sections] == [
        ("Response", 1),
        ("Largest sample", 1),
    ]


NOTEBOOK = """
import functools
import numpy as np
LIMIT, WEIGHTS, BANDS = 3, np.array([1.0, 2.0]), {"alpha": [8, 12]}
@functools.cache
@functools.wraps(np.mean)
def helper(n):
    return n + 10
class Scale:
    gain = 4
    def __init__(self):
        self.offset = 20
    def __call__(self, value):
        return value * self.gain - self.offset
scale = Scale()
def make(power):
    def inner(data, shift=5, *, more=6):
        return scale(helper(LIMIT)) ** power + shift + more * sum(WEIGHTS for _ in BANDS["alpha"])
    return inner
function = functools.partial(make(7), more=9)
"""


def of_notebook(text):
    names = {}
    exec(text, names)
    return FunctionMeasure(names["function"])


@pytest.mark.parametrize(
    "edit",
    [
        ("= 3,", "= 4,"),
        ("1.0", "1.5"),
        ("[8,", "[7,"),
        ("+ 10", "- 10"),
        ("gain = 4", "gain = 5"),
        ("= 20", "= 21"),
        ("* self.gain", "/ self.gain"),
        ("shift=5", "shift=4"),
        ("make(7)", "make(8)"),
        ("more=9", "more=8"),
        ("sum(", "max("),
    ],
    ids=str,
)
def test_any_edit_gives_another_cache_key(edit):
    key = cache_key(of_notebook(NOTEBOOK))
    assert key and key == cache_key(of_notebook(f"# a comment\n{NOTEBOOK}"))
    assert cache_key(of_notebook(NOTEBOOK.replace(*edit))) not in (key, None)


def test_a_helper_module_is_read_and_sent_as_it_is_in_memory(tmp_path, monkeypatch):
    (tmp_path / "our_helpers.py").write_text("GAIN = 2\ndef gain():\n    return GAIN\n")
    monkeypatch.syspath_prepend(tmp_path)
    helpers = importlib.import_module("our_helpers")
    measure = FunctionMeasure(lambda data: helpers.gain())
    key, helpers.GAIN = cache_key(measure), 3
    assert cache_key(measure) not in (key, None)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).function(None))"
    sent = pickle.dumps(measure)
    assert subprocess.check_output([sys.executable, "-c", code], input=sent).strip() == b"3"


def test_what_cannot_be_read_is_not_cached(tmp_path):
    lock, path = threading.Lock(), tmp_path / "limit.txt"
    for function in (lambda x: lock.locked(), lambda x: path.stat(), lambda x: np.load("a.npy")):
        assert cache_key(FunctionMeasure(function)) is None
