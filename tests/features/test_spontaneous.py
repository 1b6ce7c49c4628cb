import mne
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from pciml import measures
from pciml.errors import InputError, InputWarning, collect_notices
from pciml.features import SignalDiversity, SpectralMarkers
from pciml.io.recordings.channels import SETUPS
from pciml.recordings import prepare, spread_channels
from pciml.recordings.regions import lobes
from tests.features.recordings import SFREQ, raw_of, rest, with_data
from tests.measures.signals import power_law_noise

NAMES = ["C3", "Cz", "F3", "O1"]  # in the order in which they are measured
LOBES = {
    "frontal": "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F9 F7 F5 F3 F1 Fz F2 F4 F6 F8 F10 FC5 FC3 FC1 FCz "
    "FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6",
    "parietal": "CP5 CP3 CP1 CPz CP2 CP4 CP6 P5 P3 P1 Pz P2 P4 P6",
    "temporal": "FT9 FT7 FT8 FT10 T9 T7 T8 T10 TP9 TP7 TP8 TP10 P9 P7 P8 P10 M1 M2 A1 A2",
    "occipital": "PO9 PO7 PO3 POz PO4 PO8 PO10 O1 Oz O2 Iz",
}


def named(measure, recording):
    return measure.set_output(transform="pandas").transform([recording]).iloc[0]


def measured(table):
    return [column[4:-1] for column in table if column.startswith("sce[")]


def test_each_segment_and_channel_has_its_value_and_the_feature_is_their_mean():
    raw = rest(names=NAMES, seconds=7)
    outputs = ["sce", "lzc", "ace", "sumcov", "phasesync"]
    options = {"threshold_rad": 0.5, "random_state": 4}
    measure = SignalDiversity(outputs=outputs, segment_ms=2000, **options)
    table = measure.details(raw)
    assert list(table.index) == [0, 2000, 4000]
    assert list(table) == [*outputs, *(f"sce[{name}]" for name in NAMES)]
    second = measures.signal_diversity(raw.get_data()[:, 400:800], measures=outputs, **options)
    expected = [*(second[name].value for name in outputs), *second["sce"].per_channel]
    np.testing.assert_allclose(table.loc[2000], expected)
    np.testing.assert_allclose(measure.transform([raw])[0], table[outputs].mean())


def test_bands_are_filtered_before_the_cut_and_phase_surrogates_normalise():
    raw = rest(names=NAMES)
    options = {"outputs": ["lzc"], "segment_ms": 3000}
    values = named(SignalDiversity(bands=[(4, 8), (30, 70)], **options), raw)
    halves = np.split(measures.band_pass(raw.get_data(), SFREQ, (4, 8)), 2, axis=1)
    assert values["lzc_4_8hz"] == pytest.approx(np.mean([measures.lzc(x).value for x in halves]))
    assert values["lzc_4_8hz"] < 0.85 < values["lzc_30_70hz"]
    # Filtered noise has nothing beyond its spectrum.
    by_phase = SignalDiversity(bands=[(4, 8)], normalize="phase", **options).transform([raw])
    assert by_phase == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("resample_hz", [None, 125, 250, 362.5])
@pytest.mark.parametrize("dated", [False, True])
def test_segments_avoid_joins_and_bad_spans(resample_hz, dated):
    raw = raw_of(rest(seconds=16).get_data(), first_samp=777)
    raw.set_meas_date(1e9 if dated else None)
    notes = [(3, 0, "EDGE boundary"), (6, 2, "bad_move"), (6.5, 0.5, "BAD"), (9, 3, "eyes shut")]
    raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))
    table = SignalDiversity(segment_ms=2000, resample_hz=resample_hz).details(raw.crop(1))
    np.testing.assert_allclose(table.index, [0, 2000, 7000, 9000, 11000, 13000])


@pytest.mark.parametrize("measure", [SignalDiversity(segment_ms=2000), SpectralMarkers()])
def test_nan_is_fine_inside_a_bad_span_and_an_error_outside(measure, tmp_path):
    clean = rest(seconds=7).set_annotations(mne.Annotations([3], [1], ["BAD"]))
    data = clean.get_data()
    data[:, 600:800] = np.nan
    holed = raw_of(data.copy()).set_annotations(clean.annotations)
    holed.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    values = measure.transform([clean, holed, tmp_path / "a_raw.fif"])
    np.testing.assert_array_equal(values[1:], values[[0, 0]])
    data[0, 599] = np.nan  # in no segment, but in no bad span either
    with pytest.raises(InputError, match="Fp1 has a NaN or infinite sample at 2995 ms"):
        measure.transform([raw_of(data).set_annotations(clean.annotations)])
    with pytest.raises(InputError, match="whole recording is marked as bad"):
        measure.transform([clean.set_annotations(mne.Annotations([0], [7], ["BAD"]))])


@pytest.mark.parametrize("measure", [SignalDiversity(segment_ms=2000), SpectralMarkers()])
def test_epochs_are_stretches_of_their_own(measure):
    raw = rest()
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True, verbose="error")
    raw.set_annotations(mne.Annotations([2, 4], 0, "EDGE"))
    np.testing.assert_allclose(*measure.transform([raw, epochs]))


@pytest.mark.parametrize("measure", [SignalDiversity(segment_ms=2000), SpectralMarkers()])
def test_a_dead_channel_is_left_out_with_a_notice(measure):
    data = rest().get_data()
    data[0, :1000] = 1e-5
    raw = raw_of(data).set_annotations(mne.Annotations([5], [1], ["BAD"]))
    with pytest.warns(InputWarning, match="Flat channels were left out: Fp1"):
        values = measure.transform([raw])
    np.testing.assert_array_equal(values, measure.transform([raw.drop_channels("Fp1")]))


def test_a_drop_out_is_not_measured_even_when_resampling_hides_it():
    data = rest().get_data()
    data[1, 400:800] = 0
    measure = SignalDiversity(segment_ms=2000, resample_hz=250)
    with pytest.warns(InputWarning, match="Left out 2 s in which the signal is constant .* on Fp2"):
        assert list(measure.details(raw_of(data)).index) == [0, 4000]
    data[0, :400] = data[2, 800:] = 0
    with pytest.raises(InputError, match="lost to drop-outs"):
        measure.transform([raw_of(data)])


def test_standard_names_lie_over_their_lobes():
    expected = {name: lobe for lobe, names in LOBES.items() for name in names.split()}
    raw = rest(names=list(expected), seconds=1)
    recording = prepare(raw)
    assert dict(zip(recording.channels, lobes(recording), strict=True)) == expected
    used = measured(SignalDiversity(lobe="parietal", segment_ms=1000).details(raw))
    assert set(used) == set(LOBES["parietal"].split())


def test_a_lobe_needs_placed_scalp_channels():
    raw = rest()
    for recording, code in [
        (with_data(raw, raw.get_data(), types="seeg"), "needs_positions"),
        (raw, "too_few_channels"),
    ]:
        with pytest.raises(InputError) as caught:
            SignalDiversity(lobe="occipital").transform([recording])
        assert caught.value.code == code


def test_medoids_cover_the_head_better_than_any_of_many_random_picks():
    whole = prepare(rest(names=SETUPS["nexstim60"], seconds=1))
    picked = spread_channels(whole, 12, None)
    rng = np.random.default_rng(0)
    others = [rng.permutation(whole.positions)[:12] for _ in range(200)]
    cost, *chance = (cdist(whole.positions, x).min(1).sum() for x in [picked.positions, *others])
    assert len(picked.channels) == 12 and cost < min(chance)
    # One channel without a position must not change how the others are picked.
    with collect_notices():
        wider = rest(names=[*SETUPS["nexstim60"], "Extra"], seconds=1)
        table = SignalDiversity(n_channels=12, segment_ms=1000).details(wider)
    assert tuple(measured(table)) == picked.channels


def test_channels_without_positions_are_picked_evenly_and_any_number_works():
    data = rest(names=[f"L{n}" for n in range(1, 71)], seconds=1)
    implant = with_data(data, data.get_data(), data.ch_names, "seeg")
    few, every = (
        SignalDiversity(n_channels=n, segment_ms=1000).details(implant) for n in (4, None)
    )
    assert measured(few) == ["L1", "L24", "L47", "L70"]
    assert len(measured(every)) == 70


def test_markers_of_two_sines():
    seconds = np.arange(20 * SFREQ) / SFREQ
    waves = 30e-6 * np.sin(2 * np.pi * 10 * seconds) + 10e-6 * np.sin(2 * np.pi * 20 * seconds)
    noise = 1e-9 * np.random.default_rng(0).normal(size=(2, len(seconds)))
    values = named(SpectralMarkers(), raw_of(waves + noise))
    assert values["log_power_8_13hz"] == pytest.approx(np.log10(30**2 / 2), abs=1e-3)
    assert values["log_power_13_30hz"] == pytest.approx(np.log10(10**2 / 2), abs=1e-3)
    assert values["relative_power_8_13hz"] == pytest.approx(0.9, abs=1e-3)
    assert values["median_frequency"] == pytest.approx(10, abs=0.1)
    assert values["edge_frequency"] == pytest.approx(20, abs=0.1)
    assert values["spectral_entropy"] < 0.3


def test_markers_of_white_noise():
    values = named(SpectralMarkers(), raw_of(1e-5 * power_law_noise(0, 4, 60 * SFREQ)))
    assert values["relative_power_30_70hz"] == pytest.approx(40 / 69, abs=0.01)
    assert values["median_frequency"] == pytest.approx(20.5, abs=0.5)
    assert values["edge_frequency"] == pytest.approx(1 + 0.95 * 39, abs=0.3)
    assert values[["spectral_entropy", "permutation_entropy"]].min() > 0.99


@pytest.mark.parametrize("exponent", [1, 2])
def test_a_known_exponent_is_recovered(exponent):
    raw = raw_of(1e-4 * power_law_noise(exponent, 8, 60 * SFREQ))
    values = SpectralMarkers(outputs=["exponent"]).transform([raw])
    np.testing.assert_allclose(values, [[exponent] * 3], atol=0.15)


def test_permutation_entropy_takes_its_delay_in_ms():
    # One sample apart, this only alternates; two apart, it only rises.
    zigzag = 1e-8 * np.arange(800) + 1e-5 * (np.arange(800) % 2)
    for delay_ms, expected in (5, np.log(2) / np.log(6)), (10, 0):
        measure = SpectralMarkers(outputs=["permutation_entropy"], pattern_delay_ms=delay_ms)
        assert measure.transform([raw_of([zigzag])]) == pytest.approx(expected, abs=1e-4)


def test_a_range_past_the_recordings_filter_gets_a_notice():
    raw = rest().filter(None, 30, verbose="error")
    with pytest.warns(InputWarning, match="part of 20-40 and 1-40 Hz is missing"):
        SpectralMarkers(outputs=["exponent", "spectral_entropy"]).transform([raw])
