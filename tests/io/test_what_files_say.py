"""Marks, joins, kinds of stimulus, units, filters, positions and header keys are not lost."""

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pciml.errors import InputError, collect_notices
from pciml.io import SETUPS, content_hash, measured_channels, recording_kind, standardize
from pciml.recordings import from_mne
from tests.io import vendor_writers as vendor, writers as write
from tests.io.vendor_writers import COUNTS, STEPPED, structs
from tests.io.writers import NAMES, TIMES_MS, TRIALS, VOLTS, marks, measured, read, refusal

pytestmark = pytest.mark.filterwarnings("error::pciml.errors.InputWarning")
JOIN = "EDGE boundary"
EEGLAB_TRIALS = TRIALS.transpose(1, 2, 0)
SEGMENTED = {"SegmentationType": "MARKERBASED", "SegmentDataPoints": 125}
ZEROS = [f"Time 0,,{125 * n + 51},1,0" for n in range(4)]
SITES = ["left", "right", "right", "left"]


def edf_of(folder, *others, kind=edfio.Edf, **fields):
    signal = edfio.BdfSignal if kind is edfio.Bdf else edfio.EdfSignal
    fields = {"physical_dimension": "uV"} | fields
    eeg = [signal(row * 1e6, 250, label=n, **fields) for row, n in zip(VOLTS, NAMES, strict=True)]
    path = folder / f"rec.{kind.__name__.lower()}"
    kind([*eeg, *others]).write(path)
    return path


@pytest.mark.parametrize(
    "writer",
    [
        lambda at: vendor.data_set(at, EEGLAB_TRIALS, -0.2, reject={"rejmanual": [0, 1, 0, 0]}),
        lambda at: vendor.data_set(at, EEGLAB_TRIALS, -0.2, reject={"icarejjp": [0, 1, 0, 0]}),
        lambda at: vendor.vision(at, None, [*ZEROS, "Bad Interval,,200,20,2"], **SEGMENTED),
        lambda at: write.npz(at, data=TRIALS, t=TIMES_MS, names=NAMES, bad_trials=[0, 1, 0, 0]),
    ],
)
def test_rejected_trials_are_left_out(tmp_path, writer):
    epochs, notices = read(writer(tmp_path))
    assert_allclose(epochs.get_data(NAMES), TRIALS[[0, 2, 3]], atol=1e-7)
    assert "1 of 4 trials" in notices


def test_a_channel_marked_in_most_segments_is_a_bad_channel(tmp_path):
    bad = [f"Bad Interval,,{125 * n + 9},5,2" for n in range(3)]
    epochs, notices = read(vendor.vision(tmp_path, None, ZEROS + bad, **SEGMENTED))
    assert (len(epochs), epochs.info["bads"]) == (4, ["Cz"]) and "bad: Cz" in notices


def test_the_milan_layout(tmp_path):
    locations = structs([{"labels": name} for name in NAMES])
    fields = {"Y": EEGLAB_TRIALS * 1e6, "times": TIMES_MS, "srate": 250.0}
    epochs, _ = read(write.mat(tmp_path, **fields, chlocs=locations, badch=[2.0, 5.0]))
    assert_allclose(epochs.get_data(NAMES), TRIALS)
    assert epochs.info["bads"] == ["Cz", "T7"]
    assert refusal(write.mat(tmp_path, **fields, badch=6.0)).code == "bad_array"
    # NumPy counts from 0 and MATLAB from 1.
    assert refusal(write.npz(tmp_path, data=VOLTS, sfreq=250, bads=[1])).code == "bad_array"


def test_rate_start_and_names_can_be_given(tmp_path):
    (tmp_path / "names.txt").write_text("\r\n".join(NAMES), "utf-8-sig")
    path = write.mat(tmp_path, Y=EEGLAB_TRIALS * 1e6)
    assert "--tmin-ms" in str(refusal(path, sfreq=250))
    epochs, notices = read(path, sfreq=250, tmin_ms=-200, channel_names=tmp_path / "names.txt")
    assert_allclose(epochs.get_data(NAMES), TRIALS)
    assert_allclose(epochs.times * 1000, TIMES_MS, atol=1e-9)
    assert not notices
    assert refusal(path, sfreq=250, tmin_ms=-200, channel_names="C3,Cz").code == "bad_array"
    np.save(tmp_path / "rec.npy", VOLTS.T)
    np.savetxt(tmp_path / "rec.txt", VOLTS.T * 1e6)
    np.savetxt(tmp_path / "rec.csv", VOLTS.T, delimiter=",", header=",".join(NAMES), comments="")
    for ending in ("npy", "txt", "csv"):
        assert_allclose(measured(tmp_path / f"rec.{ending}", sfreq=250, channel_names=NAMES), VOLTS)


def test_what_a_file_states_outweighs_what_is_given(tmp_path):
    raw, notices = read(write.plain_npz(tmp_path), sfreq=128, channel_names=NAMES[::-1])
    assert (raw.info["sfreq"], raw.ch_names) == (250, NAMES)
    assert "own channel names and sampling rate" in notices


@pytest.mark.parametrize("options", [{"sfreq": 0}, {"sfreq": "x"}, {"channel_names": "Cz,Cz"}])
def test_impossible_options_are_refused(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(write.plain_npz(tmp_path), **options)


def leaping(samples):
    return (np.arange(500) + 999 * (np.arange(500) >= samples)) / 250


def in_pieces(folder):
    pieces = {"trial": np.split(VOLTS * 1e6, [300], axis=1), "time": np.split(leaping(300), [300])}
    return write.mat(
        folder, label=write.cell(NAMES), **{k: write.cell(v) for k, v in pieces.items()}
    )


@pytest.mark.parametrize(
    "writer",
    [
        lambda at: vendor.data_set(at, event=structs([{"type": -99.0, "latency": 300.5}])),
        lambda at: vendor.data_set(at, xmin=-1, event={"type": "boundary", "latency": 300.5}),
        lambda at: vendor.vision(at, SegmentationType="FIXTIME", SegmentDataPoints=300),
        lambda at: vendor.vision(at, None, ["Comment,Buffer Overflow,301,1,0"]),
        lambda at: write.npz(at, data=VOLTS, times_s=leaping(300), ch_names=NAMES),
        in_pieces,
    ],
)
def test_joins(tmp_path, writer):
    raw, _ = read(writer(tmp_path))
    assert (marks(raw), raw.info["sfreq"]) == ([(300, JOIN)], 250)
    assert_allclose(raw.get_data(NAMES), VOLTS, atol=1e-7)


def test_biosemi_status_gives_pauses_lost_contact_and_plain_codes(tmp_path):
    status = np.full(500, 1 << 20)
    status[[*range(20), *range(300, 320)]] += 1 << 16
    status[400:450] = 0
    status[[10, 100]] += 5
    whole = (-(2**23), 2**23 - 1)
    line = edfio.BdfSignal(status * 1.0, 250, label="Status", physical_range=whole)
    raw, _ = read(edf_of(tmp_path, line, kind=edfio.Bdf))
    assert marks(raw) == [(300, JOIN), (400, "BAD_CMS out of range")]
    assert raw.annotations.duration[1] == pytest.approx(0.2)
    assert raw.get_data("Status")[0].tolist() == (status & 0xFFFF).tolist()


def test_a_deleted_window_is_a_true_gap(tmp_path):
    kept = (TIMES_MS < -4) | (TIMES_MS > 16)
    path = vendor.data_set(tmp_path, EEGLAB_TRIALS[:, kept], -0.2, times=TIMES_MS[kept])
    epochs, notices = read(path)
    assert_allclose(epochs.get_data(), np.where(kept, TRIALS, np.nan))
    assert "-8 and 20 ms" in notices
    with pytest.raises(InputError, match=r"gap \(NaN\) from -4 ms"):
        from_mne(epochs).finite()


def test_nihon_kohdens_edf_has_its_events_at_their_own_time(shared):
    raw, _ = read(shared / "data/formats/nihon_kohden/MB0400FU.EDF")
    assert marks(raw)[1:] == [(228, "A1+A2 OFF")]


def described(folder, make):
    return vendor.data_set(folder, EEGLAB_TRIALS, -0.2, epoch=structs(list(map(make, SITES))))


def two_markers(site):
    return {"eventtype": write.cell(["TMS", site]), "eventlatency": write.cell([0.0, 0.0])}


def only_events(folder):
    listed = [{"type": site, "latency": 125 * n + 51} for n, site in enumerate(SITES)]
    return vendor.data_set(folder, EEGLAB_TRIALS, -0.2, event=structs(listed))


def with_metadata(folder):
    epochs = mne.EpochsArray(TRIALS, write.raw_of().info, tmin=-0.2, verbose="error")
    with mne.use_log_level("error"):
        epochs.metadata = pd.DataFrame({"site": SITES, "block": [1, 1, 2, 2]})
        epochs.save(folder / "rec-epo.fif")
    return folder / "rec-epo.fif"


def with_trigger_channel(folder):
    line = np.zeros((1, 125, 4))
    line[0, 50] = [3e-6, 4e-6, 4e-6, 3e-6]
    locations = structs([{"labels": name} for name in [*NAMES, "TRIG"]])
    return vendor.data_set(folder, np.vstack([EEGLAB_TRIALS, line]), -0.2, chanlocs=locations)


def analyzer(folder):
    stimuli = [
        f"Stimulus,{name},{125 * n + 51},1,0" for n in range(4) for name in (SITES[n], "S  1")
    ]
    return vendor.vision(folder, None, ZEROS + stimuli, **SEGMENTED)


def fieldtrip(folder):
    data = {"trial": write.cell(TRIALS * 1e6), "time": write.cell([TIMES_MS / 1000] * 4)}
    info = np.array([[1, 5, 0.3], [1, 6, 0.4], [1, 6, 0.5], [1, 5, 0.6]])
    return write.mat(folder, data=data | {"label": write.cell(NAMES), "trialinfo": info})


def csv(folder):
    rows = [
        [n, ms, 60 + 20 * (n in (1, 2)), *TRIALS[n, :, at]]
        for n in range(4)
        for at, ms in enumerate(TIMES_MS)
    ]
    header = ",".join(["trial", "time_ms", "intensity", *NAMES])
    np.savetxt(folder / "rec.csv", rows, "%.9g", ",", header=header, comments="")
    return folder / "rec.csv"


@pytest.mark.parametrize(
    ("writer", "right"),
    [
        (lambda at: described(at, two_markers), "right"),
        (
            lambda at: described(
                at, lambda s: {"eventtype": "TMS", "eventlatency": 0, "eventsite": s}
            ),
            "site=right",
        ),
        (only_events, "right"),
        (with_metadata, "site=right"),
        (with_trigger_channel, "TRIG=4"),
        (analyzer, "right"),
        (fieldtrip, "column2=6"),
        (csv, "intensity=80"),
        (lambda at: write.npz(at, data=TRIALS, t=TIMES_MS, names=NAMES, site=SITES), "right"),
    ],
)
def test_trials_are_not_pooled_whatever_tells_them_apart(tmp_path, writer, right):
    path = writer(tmp_path)
    assert refusal(path).code == "several_conditions"
    assert_allclose(measured(path, condition=right), TRIALS[1:3], atol=1e-7)
    assert len(measured(path, condition="all")) == 4


def test_a_marker_that_all_trials_share_pools_them_with_a_word(tmp_path):
    epochs, notices = read(described(tmp_path, two_markers), condition="TMS")
    assert (len(epochs), epochs.event_id) == (4, {"TMS": 1}) and "TMS + left" in notices


def test_a_field_tells_events_of_continuous_data_apart(tmp_path):
    listed = [{"type": "TMS", "latency": 100 * n + 1, "site": s} for n, s in enumerate(SITES, 1)]
    raw, _ = read(vendor.data_set(tmp_path, event=structs(listed)), condition="site=right")
    assert marks(raw) == [(200, "TMS/site=right"), (300, "TMS/site=right")]


@pytest.mark.parametrize("name", ["TRIG", "Trigger"])
@pytest.mark.parametrize("writer", [write.edf, write.brainvision, write.eeglab, write.csv])
def test_trigger_codes_survive_being_stored_as_microvolts(tmp_path, writer, name):
    codes = np.zeros(500)
    codes[[100, 200, 300]] = [3, 4, 7]
    raw, _ = read(writer(tmp_path, np.vstack([VOLTS, codes * 1e-6]), [*NAMES, name]))
    assert raw.get_data(name)[0].tolist() == codes.tolist()


def test_eeglabs_own_types_count(tmp_path):
    words = ["EEG", "", "MEP", "Cap", "HEOG"]
    locations = structs([{"labels": n, "type": w} for n, w in zip(NAMES, words, strict=True)])
    raw, notices = read(vendor.data_set(tmp_path, chanlocs=locations))
    assert raw.get_channel_types() == ["eeg", "eeg", "emg", "eeg", "eog"]
    assert "O2 (Cap)" in notices and "not typed as EEG: Fp1, T7" in notices


@pytest.mark.parametrize("places", [["0,0,0"] * 5, ["1,-45,0", "1,0,0", *["0,0,0"] * 3]])
def test_eeg_without_a_position_is_still_eeg(tmp_path, places):
    tail = "[Coordinates]\n" + "".join(f"Ch{n}={each}\n" for n, each in enumerate(places, 1))
    assert measured_channels(read(vendor.vision(tmp_path, tail=tail))[0].info) == NAMES


def test_filters_are_those_of_the_measured_channels(tmp_path):
    breath = edfio.EdfSignal(VOLTS[0], 250, label="Resp", prefiltering="HP:1Hz LP:15Hz")
    info = read(edf_of(tmp_path, breath, prefiltering="HP:0.1Hz LP:75Hz"))[0].info
    assert (info["highpass"], info["lowpass"]) == (0.1, 75)
    names = [*NAMES[:4], "EMG 1"]
    rows = [f"{n} {name} {n} 0.1 \u00b5V 10 70 Off" for n, name in enumerate(names[:4], start=1)]
    table = ["[Comment]", "# Name Phys. Chn. Resolution / Unit Low Cutoff [s] High Cutoff [Hz]"]
    tail = "\r\n".join([*table, *rows, "5 EMG 1 5 0.1 \u00b5V DC 1000 Off"])
    info = read(vendor.vision(tmp_path, names=names, tail=tail))[0].info
    assert (info["highpass"], info["lowpass"]) == (pytest.approx(1 / (20 * np.pi)), 70)


@pytest.mark.parametrize("given", [None, "uV"])
@pytest.mark.parametrize("label", ["", ".V", "?V"])
def test_units_are_each_channels_own(tmp_path, label, given):
    heart = edfio.EdfSignal(VOLTS[0] * 1e4, 250, label="ECG", physical_dimension="mV")
    raw, _ = read(edf_of(tmp_path, heart, physical_dimension=label), unit=given)
    assert_allclose(raw.get_data(), [*VOLTS, VOLTS[0] * 10], atol=3e-8)


@pytest.mark.parametrize(
    ("axes", "scale", "shift"),
    [
        (np.eye(3), 1, (0, -0.015, -0.04)),  # centred on a sphere
        ([[0, 1, 0], [-1, 0, 0], [0, 0, 1]], 1, 0),  # the nose on x
        (np.diag([-1, -1, 1]), 1000, 0),  # the nose on -y, in mm
        (np.diag([-1, 1, 1]), 10, (0, -0.015, -0.04)),  # mirrored, on a sphere of radius 1
    ],
)
def test_positions_in_any_frame_reach_the_heads(axes, scale, shift):
    names = list(SETUPS["nexstim60"])
    raw = standardize(write.raw_of(np.zeros((60, 9)), names))
    expected = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    for channel in raw.info["chs"]:
        channel["loc"][:3] = scale * np.dot(axes, channel["loc"][:3] + shift)
    with collect_notices():
        found = [channel["loc"][:3] for channel in standardize(raw).info["chs"]]
    assert_allclose(found, expected, atol=1e-6)


def as_text(rows, names=None):
    lines = [" ".join(f"{value:.1f}".replace(".", ",") for value in row) for row in rows]
    lines = [f"{name} {line}" for name, line in zip(names, lines, strict=True)] if names else lines
    return "\n".join(lines).encode()


ASCII = {"DataFormat": "ASCII", "DecimalSymbol": ","}


@pytest.mark.parametrize(
    ("stored", "keys"),
    [
        (COUNTS.T.astype(">i2").tobytes(), {"UseBigEndianOrder": "YES"}),
        (b"abc" + COUNTS.T.astype("<i2").tobytes() + b"d", {"DataOffset": 3, "TrailerSize": 1}),
        (
            COUNTS.astype("<i4").tobytes(),
            {"DataOrientation": "VECTORIZED", "BinaryFormat": "INT_32"},
        ),
        (b"names\n" + as_text(COUNTS.T), ASCII | {"SkipLines": 1}),
        (as_text(COUNTS, NAMES), ASCII | {"DataOrientation": "VECTORIZED", "SkipColumns": 1}),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_brainvision_keys_are_obeyed(tmp_path, stored, keys):
    path = vendor.vision(
        tmp_path, stored, ["Comment,ge\u00f6ffnet,9,1,0"], encoding="cp1252", **keys
    )
    raw, _ = read(path)
    assert_allclose(raw.get_data(), STEPPED)
    assert marks(raw) == [(8, "Comment/ge\u00f6ffnet")]


@pytest.mark.parametrize("keys", [{"DataType": "FREQUENCYDOMAIN"}, {"Layers": 20}])
def test_or_refused_without_blaming_the_file(tmp_path, keys):
    error = refusal(vendor.vision(tmp_path, **keys))
    assert error.code == "unsupported" and "damaged" not in str(error)


def test_mnes_warnings_are_passed_on(tmp_path):
    path = write.edf(tmp_path)
    content = bytearray(path.read_bytes())
    count = int(content[252:256])
    for offset in (104, 112):
        content[256 + offset * count : 264 + offset * count] = b"0".ljust(8)
    path.write_bytes(content)
    assert "Physical range is not defined in following channels: C3" in read(path)[1]


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_a_later_part_of_split_epochs_is_no_recording(tmp_path, naming):
    epochs = mne.EpochsArray(np.tile(TRIALS, (250, 1, 1)), write.raw_of().info, verbose="error")
    parts = epochs.save(tmp_path / "a_epo.fif", "2MB", split_naming=naming, verbose="error")
    assert recording_kind(read(parts[0])[0]) == "epochs"
    assert {refusal(part).code for part in parts[1:]} == {"companion_file"}


def test_an_oversize_file_is_refused_before_it_is_hashed(tmp_path):
    path = vendor.vision(tmp_path)
    with (tmp_path / "rec.eeg").open("r+b") as file:
        file.truncate(5 * 10**9)  # sparse
    with pytest.raises(InputError, match="the limit is"):
        content_hash(path)


def test_fieldtrips_and_milans_own_positions_and_units(tmp_path):
    names = list(SETUPS["10-20"])
    usual = standardize(write.raw_of(np.zeros((19, 9)), names)).info["chs"]
    own = np.array([channel["loc"][:3] for channel in usual])
    own[0] += 0.005
    nose_on_x = own[:, [1, 0, 2]] * (1, -1, 1) * 1000
    volts, labels = np.resize(VOLTS, (19, 500)), write.cell(names)
    structure = {
        "trial": write.cell([volts * 1e3]),
        "time": write.cell([np.arange(500) / 250]),
        "label": labels,
        "hdr": {"label": labels, "chanunit": write.cell(["mV"] * 19)},
        "elec": {"label": labels, "elecpos": nose_on_x, "unit": "mm", "coordsys": "ctf"},
    }
    listed = [
        dict(zip("XYZ", at, strict=True), labels=n) for n, at in zip(names, nose_on_x, strict=True)
    ]
    for variables in ({"data": structure}, {"Y": volts, "srate": 250, "chlocs": structs(listed)}):
        raw, notices = read(write.mat(tmp_path, **variables))
        assert_allclose(raw.get_data(), volts)
        assert_allclose([channel["loc"][:3] for channel in raw.info["chs"]], own, atol=1e-9)
        assert not notices


def test_an_annotations_extras_tell_events_apart():
    raw = write.raw_of()
    extras = [{"event_key_site": site, "sample": n % 2} for n, site in enumerate(SITES)]
    raw.set_annotations(mne.Annotations([0.2, 0.4, 0.6, 0.8], 0, "TMS", extras=extras))
    found = marks(standardize(standardize(raw)))
    assert [at for at, name in found if name == "TMS/site=left"] == [50, 200]
    assert (len(found), len(raw.annotations)) == (8, 4)
