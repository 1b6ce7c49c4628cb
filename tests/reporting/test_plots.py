import html
import re
import subprocess
import sys

import mne
import numpy as np
import pytest

from pciml import measures, reporting
from pciml.cohorts import Session
from pciml.cohorts.loading import Loader
from pciml.cohorts.table import feature_table
from pciml.errors import InputError, collect_notices
from pciml.features import CrossEmbedding, PCIlz, PCIst, SignalDiversity, load_feature_set
from pciml.io import SIMULATED
from pciml.recordings import prepare
from pciml.reporting import draw_recording
from pciml.reporting.pages.recording import recording_page
from tests.features.recordings import TIMES_MS, rest, trials
from tests.measures.signals import power_law_noise

# The waves here have random maps, which is rightly pointed out.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*a map too rough for a brain")


def images(figure):
    return [axes.images[0].get_array() for axes in figure.axes if axes.images]


def page_of(inst, features, *, name="a", **options):
    """The row, the page, and the page's words."""
    feature_set = load_feature_set(features)
    with collect_notices():
        table = feature_table([Session(inst)], feature_set, Loader(), **options)
    (row,), (quality,) = table.frame.to_dict("records"), table.qualities
    page = recording_page(
        draw_recording(feature_set, prepare(inst)), feature_set, name=name, row=row, quality=quality
    )
    return row, page, " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_the_package_loads_matplotlib_only_when_a_picture_is_needed():
    code = "import sys, pciml.reporting; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert all(callable(getattr(reporting, name)) for name in reporting.__all__)


def test_the_response_is_in_microvolts_and_an_array_as_given():
    epochs = trials()
    lines = reporting.plot_response(epochs).axes[0].lines
    assert len(lines) == 19
    np.testing.assert_allclose(lines[0].get_xdata(), TIMES_MS, atol=1e-6)
    np.testing.assert_allclose(lines[0].get_ydata(), 1e6 * epochs.get_data("C3").mean(axis=0)[0])
    (line,) = reporting.plot_response([TIMES_MS**2], TIMES_MS).axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), TIMES_MS**2)


def test_pcist_shows_all_contributions_and_the_matrices_of_the_largest():
    result = PCIst(embed_dim=2).details(trials())["pcist"]
    figure = reporting.plot_pcist(result, n_components=1)
    heights = [bar.get_height() for bar in figure.axes[0].patches]
    np.testing.assert_array_equal(heights, result.contributions)
    expected = [
        matrix(result.contributions.argmax(), window)
        for matrix in (result.distance_matrix, result.transition_matrix)
        for window in ("baseline", "response")
    ]
    for shown, matrix in zip(images(figure), expected, strict=True):
        np.testing.assert_array_equal(shown, matrix)


def test_a_zero_is_pictured_with_its_reason():
    result = PCIst(min_snr=1000).details(trials())["pcist"]
    assert result.reason in reporting.plot_pcist(result).get_suptitle()
    silent = measures.pcilz(np.zeros((5, 9), bool))
    assert silent.reason in reporting.plot_pcilz(silent).axes[0].get_title()


def test_pcilz_shows_the_sorted_sources_and_ends_at_the_value():
    sources, result = PCIlz(n_sources=100, n_resamples=20).details(trials())
    figure = reporting.plot_pcilz(result, sources.times_ms)
    assert list(images(figure)[0].sum(axis=1)) == sorted(sources.matrix.sum(axis=1))
    assert list(figure.axes[1].lines[0].get_xydata()[-1]) == [sources.times_ms[-1], result.value]


def test_diversity_lines_break_at_a_bad_span():
    raw = rest().set_annotations(mne.Annotations([2], [2], ["BAD"]))
    table = SignalDiversity(segment_ms=1000).details(raw)
    lines = reporting.plot_diversity(table).axes[0].lines
    assert [line.get_label() for line in lines] == ["LZc", "ACE", "SCE"]
    np.testing.assert_array_equal(lines[1].get_xdata(), [0, 1, np.nan, 4, 5])
    np.testing.assert_array_equal(np.delete(lines[1].get_ydata(), 2), table["ace"])
    assert len(reporting.plot_diversity(table.head(1)).axes[0].lines[0].get_xdata()) == 1


def test_the_fit_lies_on_the_spectrum_of_a_power_law():
    spectrum = measures.spectrum(1e-5 * power_law_noise(2, 4, 20_000), 200)
    *_, mean, fit = reporting.plot_spectrum(spectrum, fit_ranges_hz=[(2, 40)]).axes[0].lines
    np.testing.assert_allclose(fit.get_ydata(), np.interp([2, 40], *mean.get_data()), rtol=0.2)
    assert mean.get_ydata()[0] == pytest.approx(1e12 * spectrum.power[:, 1].mean(), rel=0.2)
    assert float(fit.get_label().split()[-1]) == pytest.approx(2, abs=0.1)


def test_the_matrices_keep_their_orientation_and_names():
    channels, result = CrossEmbedding(segment_ms=6000, max_dim=3, n_test=50).details(rest())
    figure = reporting.plot_cross_embedding(result, ["$^$", *channels[1:]])
    for shown, matrix in zip(
        images(figure), (result.complexity, result.directionality), strict=True
    ):
        np.testing.assert_array_equal(shown.data, matrix)
        np.testing.assert_array_equal(shown.mask, np.eye(4))
    low, high = figure.axes[1].images[0].get_clim()
    assert low == -high
    figure.draw_without_rendering()  # a name is no formula
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()][1:] == [*channels[1:]]


def test_the_trial_curve_ends_at_the_value_of_all_trials():
    (line, *_) = reporting.plot_trial_curve(PCIst().trial_curve(trials())).axes[0].lines
    np.testing.assert_allclose(line.get_xydata()[-1], [16, PCIst().transform([trials()])[0, 0]])


@pytest.mark.parametrize("name", reporting.__all__)
def test_the_wrong_input_is_an_input_error(name):
    with pytest.raises(InputError, match=r"takes the result of|times_ms"):
        getattr(reporting, name)(np.ones((3, 100)))


def test_the_page_of_trials_has_values_intervals_quality_and_pictures():
    epochs = trials()
    epochs.info["description"] = SIMULATED
    features = {"pcist": {}, "pcilz": {"n_sources": 100, "n_resamples": 20}}
    row, page, text = page_of(epochs, features, name="<b>&", uncertainty=True)
    value, low, high, floor = (row[f"pcist{end}"] for end in ("", "_low", "_high", "_floor"))
    shown = f"PCI-ST {value:#.3g} {low:#.3g} to {high:#.3g} {floor:#.3g}"
    assert shown.replace(". ", " ") in text
    assert f"PCI-LZ {row['pcilz']:.3f}" in text
    assert "trials 16 at least 80 failed" in text and "Flags: few_trials, residual_artefact" in text
    assert row["message"] in text and "Simulated data" in text
    assert page.count("<img") == 5  # response, evidence, components, trial curve, sources
    assert "<b>" not in page and not re.search(r"https?://", page)


def test_a_measure_that_fails_gives_its_reason_and_the_others_their_pictures():
    features = {"pcist": {}, "diversity": {}, "spectral": {}}
    features["short"] = {"measure": "diversity", "segment_ms": 2000}
    features["cross_embedding"] = {"segment_ms": 6000, "max_dim": 3, "n_test": 50}
    row, page, text = page_of(rest(), features, drop_unsupported=False)
    assert "Failed: too_short." in text and "LZc failed" in text
    assert f"short_lzc {row['short_lzc']:.3f}" in text
    assert "PCI-ST No picture. This is a continuous recording" in text
    assert "Signal diversity No picture. The recording is too short" in text
    assert page.count("<img") == 3 and "Simulated" not in text


def test_a_figure_shows_itself_in_a_notebook():
    figure = reporting.plot_response(np.eye(3, 800), np.arange(-400, 400))
    assert figure._repr_png_().startswith(b"\x89PNG")
