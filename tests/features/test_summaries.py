import numpy as np
import pytest
from mne.preprocessing import compute_current_source_density
from scipy import signal, stats

from pciml import measures, reporting
from pciml.errors import InputError, InputWarning
from pciml.features import SegmentMarkers, SpectralMarkers, load_feature_set
from pciml.io import Request, open_object
from pciml.io.recordings.channels import TEMPLATE
from pciml.recordings import fit_sphere
from tests.features.recordings import SCALP, raw_of, rest
from tests.measures.signals import activity

# The signals here are too plain to pass for EEG.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:No position is known", "ignore:Recording 0"
)
DATA = 1e-5 * activity(5, 2400)  # twelve segments at 250 Hz
SEGMENTS = np.split(DATA, 12, axis=1)


def named(measure, recording):
    return measure.set_output(transform="pandas").fit_transform([recording]).iloc[0]


def low_passed(data):
    sections = signal.butter(6, 1 / (3 * 0.032), fs=250, output="sos")
    return signal.sosfiltfilt(sections, data, padtype="even", padlen=199)


def test_the_papers_set_has_17_markers_in_four_summaries():
    values = named(load_feature_set("engemann2018").transformer(), rest(19))
    markers = {name.rsplit("_", 2)[0] for name in values.index}
    assert len(markers) == 17 and len(values) == 68 and np.isfinite(values).all()


def test_a_column_is_summarised_over_segments_and_then_over_channels():
    values = named(SegmentMarkers(sfreq=250, laplacian=False), DATA)
    freqs, power = signal.periodogram(SEGMENTS, 250, "hann")
    # The bins are 1.25 Hz wide, and those on the band's edges count in part.
    alpha = power[..., (freqs > 7) & (freqs < 13)] @ [0.125, 1.25, 1.25, 1.25, 0.125]
    for name, each in {
        "log_power_8_12hz": np.log10(1e12 * alpha),
        "kolmogorov": [measures.kolmogorov_complexity(x) for x in SEGMENTS],
        "permutation_entropy": [
            measures.permutation_entropy(low_passed(x), delay=8) for x in SEGMENTS
        ],
    }.items():
        mean, sd = np.mean(each, axis=0), np.std(each, axis=0)
        found = values[[f"{name}_{a}_{b}" for a in ("mean", "sd") for b in ("mean", "sd")]]
        np.testing.assert_allclose(found, [mean.mean(), mean.std(), sd.mean(), sd.std()], rtol=1e-4)


def test_wsmi_is_the_median_over_partners_of_the_laplacians_trimmed_mean():
    raw = raw_of(1e-5 * activity(19, 2400), sfreq=250).set_montage(TEMPLATE)
    centre, radius = fit_sphere(np.array([channel["loc"][:3] for channel in raw.info["chs"]]))
    sources = compute_current_source_density(raw, (*centre, radius), verbose="error").get_data()
    pairs = stats.trim_mean([measures.wsmi(low_passed(x)) for x in np.split(sources, 12, 1)], 0.1)
    expected = [np.median(np.delete(row, at)) for at, row in enumerate(pairs)]
    found = SegmentMarkers(outputs="wsmi").details(raw).loc[SCALP, "wsmi_mean"]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["eeg", "seeg"])
def test_without_scalp_positions_wsmi_says_what_it_did_and_is_drawn_by_channel(kind):
    raw = raw_of(DATA, [f"depth{number}" for number in range(5)], 250, kind)
    with pytest.warns(InputWarning, match="channels as recorded"):
        table = SegmentMarkers(outputs="wsmi").details(raw)
    plain = SegmentMarkers(outputs="wsmi", laplacian=False).details(raw)
    np.testing.assert_array_equal(table, plain)
    (axes,) = reporting.plot_scalp_maps(table).axes
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), table["wsmi_mean"])


def test_a_channel_without_a_position_is_left_out_of_wsmi_alone():
    raw = open_object(rest(names=[*SCALP, "extra"]), Request(eeg_channels=["extra"]))
    with pytest.warns(InputWarning, match="without a position: extra"):
        table = SegmentMarkers().details(raw)
    assert list(table.loc["extra"].dropna().index) == [
        name for name in table if not name.startswith("wsmi") and not name.endswith("_m")
    ]


def with_alpha_at_the_back(gain):
    wave = np.sin(2 * np.pi * 10 * np.arange(2000) / 200)
    # Each side is the other's negative, so the average reference changes nothing.
    sizes = {"O1": gain, "O2": -gain, "F3": 1, "F4": -1, "T7": 50, "T8": -50}
    data = 1e-5 * np.outer(list(sizes.values()), wave) + 1e-9 * activity(6, 2000)
    return raw_of(data + 1e-4 * activity(1, 2000), list(sizes))


def test_a_map_shows_alpha_where_it_is():
    table = SegmentMarkers(outputs="log_power", bands=(8, 12)).details(with_alpha_at_the_back(300))
    image = reporting.plot_scalp_maps(table).axes[0].images[0].get_array()
    assert image[:16].mean() > image[-16:].mean() + 1


def test_the_alpha_ratio_is_back_over_front_on_the_average_reference():
    values = named(load_feature_set("colombo2023").transformer(), with_alpha_at_the_back(3))
    assert values["alpha_ratio"] == pytest.approx(9, rel=1e-3)
    assert values["colombo_exponent_20_40hz"] < 0 < values["exponent_20_40hz"]


def test_the_alpha_ratio_costs_only_its_own_column_without_positions():
    with pytest.warns(InputWarning, match="alpha_ratio needs"):
        values = named(SpectralMarkers(outputs=["alpha_ratio", "exponent"], sfreq=250), DATA)
    assert list(values.index[values.isna()]) == ["alpha_ratio"]
    with pytest.raises(InputError, match="behind and in front"):
        SpectralMarkers(outputs="alpha_ratio", sfreq=250).transform([DATA])


@pytest.mark.parametrize(
    ("data", "code"), [(DATA[:, :300], "too_short"), (DATA[:1], "too_few_channels")]
)
def test_an_sd_of_one_thing_is_refused(data, code):
    with pytest.raises(InputError) as error:
        SegmentMarkers(outputs="kolmogorov", sfreq=250).transform([data])
    assert error.value.code == code
