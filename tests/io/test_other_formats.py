"""Formats that have met few real files or none, written here from their layouts."""

import importlib.util
import struct

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pciml.errors import collect_notices
from pciml.io import Request, content_hash, measured_channels, open_recording, recording_kind
from pciml.io.recordings.formats.ant import restarts
from pciml.io.recordings.locate import find_recordings, recording_name
from tests.io import vendor_writers as vendor, writers as write
from tests.io.vendor_writers import COUNTS, STEPPED
from tests.io.writers import (
    NAMES,
    TIMES_MS,
    TRIALS,
    VOLTS,
    marks,
    measured,
    needs_mne_1_11,
    read,
    refusal,
)

pytestmark = pytest.mark.filterwarnings("error::pciml.errors.InputWarning")
JOIN = "EDGE boundary"


def test_micromed(tmp_path):
    raw, _ = read(vendor.micromed(tmp_path))
    expected = COUNTS * 6400 / 65536 * np.array([[1e-3], *[[1e-6]] * 4])  # the first is in mV
    assert measured_channels(raw.info) == NAMES
    assert_allclose(raw.get_data(NAMES), expected)
    assert marks(raw) == [(50, "Rossi coughs"), (300, JOIN), (400, "7")]
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.15, 70)
    assert refusal(vendor.micromed(tmp_path, kind=3)).code == "unsupported"


def test_neurone(tmp_path):
    session = vendor.neurone(tmp_path)
    raw, notices = read(session, condition="all")
    assert_allclose(raw.get_data(), STEPPED, atol=1e-15)
    assert raw.get_channel_types() == ["eeg"] * 4 + ["emg"] and "taken as nV" in notices
    assert marks(raw) == [(150, "A"), (300, JOIN), (400, "8-bit/7")]
    assert find_recordings(tmp_path) == find_recordings(session) == [session]
    assert recording_name(session) == session.name
    (session / "1/1.bin").unlink()
    assert refusal(session, condition="1").code == "missing_companion"


def test_neurone_inputs_in_two_orders_are_refused(tmp_path):
    assert refusal(vendor.neurone(tmp_path, physical=(2, 1, 3, 4, 5))).code == "unsupported"


def test_xdf_gaps_are_joins_and_markers_find_their_samples(tmp_path):
    stamps = 100 + np.arange(500) / 250 + np.random.default_rng(0).uniform(-1e-3, 1e-3, 500)
    stamps[300:] += 0.2
    stamps[100] += 0.03  # late, but nothing is lost
    path = vendor.xdf(tmp_path, stamps, [(100.401, "TMS"), (101.3, "lost"), (101.8, "sham")])
    raw, notices = read(path)
    assert_allclose(raw.get_data(NAMES), VOLTS, rtol=1e-6)
    assert marks(raw) == [(100, "TMS"), (300, JOIN), (400, "sham")]
    assert "1 events were left out" in notices
    path.write_bytes(path.read_bytes()[:5000])
    assert refusal(path).code == "truncated"


def test_real_xdf_files(shared):
    folder = shared / "data/formats/xdf"
    raw, _ = read(folder / "clock_resets.xdf")
    assert (raw.n_times, [at for at, name in marks(raw) if name == JOIN]) == (27815, [12876])
    raw, _ = read(folder / "minimal.xdf", unit="uV", channel_names="C3,Cz,C4")
    assert_allclose(raw.get_data(["C3", "Cz", "C4"])[:, 0] * 1e6, [192, 255, 238])
    assert refusal(folder / "empty_streams.xdf").code == "no_channels"


def test_a_missing_reader_gives_its_install_command(tmp_path, monkeypatch):
    path = vendor.xdf(tmp_path, np.arange(500) / 250, [(1, "TMS")])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert 'pip install "pciml[xdf]"' in str(refusal(path))


def test_what_an_old_mne_would_misread_is_refused(shared, tmp_path, monkeypatch):
    content = bytearray((shared / "data/formats/neuroscan/scan41_short.cnt").read_bytes())
    struct.pack_into("<i", content, 864, 5000)  # it has 3070 samples
    (tmp_path / "rec.cnt").write_bytes(content)
    if mne.utils.check_version("mne", "1.12"):
        assert read(tmp_path / "rec.cnt")[0].n_times == 3070
    monkeypatch.setattr(mne, "__version__", "1.10.2")
    assert 'pip install "mne>=1.12"' in str(refusal(tmp_path / "rec.cnt"))
    for path in vendor.curry(tmp_path), shared / "data/formats/nihon_kohden/MB0400FU.EEG":
        assert 'pip install "mne>=1.11"' in str(refusal(path))


def test_persyst(tmp_path):
    path = vendor.persyst(tmp_path)
    raw, _ = read(path)
    assert_allclose(raw.get_data(NAMES), STEPPED)
    assert marks(raw) == [(300, JOIN), (400, "Rossi coughs, twice")]  # midnight is no pause
    before = content_hash(path)
    (tmp_path / "export.dat").write_bytes(bytes(5010))
    assert content_hash(path) != before


def test_nicolet(tmp_path):
    COUNTS.T.astype("<i2").tofile(tmp_path / "rec.data")
    (tmp_path / "rec.head").write_text(
        "start_ts=2020-01-01 10:00:00.000\nnum_samples=500\nsample_freq=250\n"
        f"conversion_factor=0.1\nnum_channels=5\nelec_names=[{','.join(NAMES)}]\n"
    )
    assert find_recordings(tmp_path) == [tmp_path / "rec.data"]
    assert_allclose(measured(tmp_path / "rec.data"), STEPPED)


@needs_mne_1_11
def test_curry_continuous_trials_and_averages(tmp_path):
    raw, _ = read(vendor.curry(tmp_path))
    assert_allclose(raw.get_data(NAMES), VOLTS, rtol=1e-6)
    x, y, _ = raw.info["chs"][NAMES.index("Fp1")]["loc"][:3]
    assert x < 0 < y

    listed = [("TMS", 1, 1, 1), ("TMS", 1, 1, 0), ("sham", 1, 2, 1), ("TMS", 1, 1, 1)]
    path = vendor.curry(tmp_path, listed)
    assert refusal(path).code == "several_conditions"
    epochs, _ = read(path, condition="TMS")
    assert_allclose(epochs.get_data(NAMES), TRIALS[[0, 3]], rtol=1e-6)
    assert_allclose(epochs.times * 1000, TIMES_MS, atol=1e-6)

    path = vendor.curry(tmp_path, [(f"site{n}", 80 + n, n, 1) for n in range(4)])
    evoked, _ = read(path, condition="site2")
    assert (recording_kind(evoked), evoked.nave) == ("average", 82)
    assert_allclose(evoked.get_data(NAMES), TRIALS[2], rtol=1e-6)
    assert refusal(vendor.curry(tmp_path, order="CHAN")).code == "unsupported"


def segment(number, **more):
    begin = 500_000 * number
    times = {"evtBegin": begin + 200_000, "evtEnd": begin + 200_000, "channelStatus": None}
    return {"beginTime": begin, "endTime": begin + 500_000, "status": "good"} | times | more


def test_mff_epochs_end_to_end_are_joins(tmp_path):
    raw, _ = read(vendor.mff(tmp_path))
    assert_allclose(raw.get_data()[:5], VOLTS, rtol=1e-6)
    assert marks(raw) == [(125, JOIN), (250, JOIN), (375, JOIN)]


def test_mff_segments_are_trials(tmp_path):
    def bad(number):
        return [{"signalBin": 1, "exclusion": "badChannels", "channels": [number]}]

    tms = [segment(0), segment(1, status="bad", channelStatus=bad(7))]
    categories = {"TMS": [*tms, segment(3, channelStatus=bad(9))], "sham": [segment(2)]}
    epochs, _ = read(vendor.mff(tmp_path, categories), condition="TMS")
    assert_allclose(epochs.get_data()[:, :5], TRIALS[[0, 3]], rtol=1e-6)
    assert_allclose(epochs.times * 1000, TIMES_MS, atol=1e-6)
    assert epochs.info["bads"] == ["E9"]


def test_an_averaged_mff_is_an_average(tmp_path):
    keys = {"#seg": {"type": "long", "data": 80}}
    path = vendor.mff(tmp_path, {f"site{n}": [segment(n, keys=keys)] for n in range(4)})
    assert refusal(path).code == "several_conditions"
    evoked, _ = read(path, condition="site1")
    assert (recording_kind(evoked), evoked.nave, evoked.tmin) == ("average", 80, -0.2)
    assert_allclose(evoked.data[:5], TRIALS[1], rtol=1e-6)


def test_egi_counts_are_microvolts_and_epoch_marks_are_joins(tmp_path):
    header = struct.pack(">i6hi5hih", 2, 2020, 1, 1, 0, 0, 0, 0, 250, 5, 1, 12, 400, 500, 1)
    stored = np.vstack([COUNTS, np.arange(500) % 250 == 0]).T.astype(">i2")
    (tmp_path / "rec.raw").write_bytes(header + b"epoc" + stored.tobytes())
    raw, _ = read(tmp_path / "rec.raw")
    assert_allclose(raw.get_data()[:5], COUNTS * 400e-6 / 4096)
    assert (250, JOIN) in marks(raw)


def test_ant_lists_every_segment_but_the_first():
    listing = "NumberSegments=3\r\n45519.4 0.25 150\r\n45519.5 0.5 50\r\n"
    assert restarts(listing, 500) == [300, 450]


def test_neuroscan_pauses_are_joins(shared, tmp_path):
    content = bytearray((shared / "data/formats/neuroscan/scan41_short.cnt").read_bytes())
    first_event = struct.unpack_from("<I", content, 886)[0] + 9
    content[first_event + 3] = 0xE0
    sample = (struct.unpack_from("<i", content, first_event + 4)[0] - 900 - 75 * 128) // 256
    (tmp_path / "rec.cnt").write_bytes(content)
    assert (sample, JOIN) in marks(read(tmp_path / "rec.cnt")[0])


@needs_mne_1_11
def test_nihon_kohden_keeps_a_midline_in_capitals(shared, tmp_path):
    content = (shared / "data/formats/nihon_kohden/MB0400FU.EEG").read_bytes()
    (tmp_path / "rec.EEG").write_bytes(content)  # without its .21E, the names are FZ, CZ and PZ
    assert {"Fz", "Cz", "Pz"} <= set(measured_channels(read(tmp_path / "rec.EEG")[0].info))


def with_trigger(folder):
    trigger = np.zeros((1, 500))
    trigger[0, [100, 200, 300]] = [3e-6, 4e-6, 3e-6]
    raw = write.raw_of(np.vstack([VOLTS * 1e6, trigger]), [*NAMES, "TRIG"]).crop(0.1)
    raw.set_annotations(mne.Annotations([1], [0.1], ["BAD_move"]))
    raw.save(folder / "rec_raw.fif", verbose="error")
    return folder / "rec_raw.fif"


@pytest.mark.parametrize(
    ("writer", "options"),
    [
        *[(each, {}) for each in (write.edf, write.brainvision, write.eeglab_fdt)],
        *[(each, {}) for each in (vendor.micromed, vendor.persyst)],
        (vendor.neurone, {"condition": "all"}),
        (with_trigger, {"unit": "uV", "condition": "3"}),
    ],
)
def test_a_recording_left_in_its_file_reads_the_same(tmp_path, writer, options):
    path = writer(tmp_path)
    with collect_notices():
        lazy = open_recording(path, Request(**options), load=False)
    loaded, _ = read(path, **options)
    assert not lazy.preload and marks(lazy) == marks(loaded)
    assert_allclose(lazy.get_data([4, 1], 70, 320), loaded.get_data([4, 1], 70, 320))
    assert_allclose(lazy.load_data(verbose="error").get_data(), loaded.get_data())
