import os
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

from pciml.errors import InputError
from pciml.recordings import Head, fit_head
from pciml.sources import significant_estimates, significant_sources
from pciml.sources.head import lead_field, spread_over_cortex
from pciml.sources.inverse import minimum_norm, template_inverse
from tests.sources.dipoles import error_mm, head_of

DIRECTIONS = spread_over_cortex(300)
TILTED = DIRECTIONS + np.random.default_rng(0).normal(0, 0.2, DIRECTIONS.shape)
TILTED /= np.linalg.norm(TILTED, axis=1, keepdims=True)

MAKE_FORWARD = """
import sys, mne, numpy
from tests.sources.dipoles import mne_forward
folder = sys.argv[1]
info = mne.io.read_info(folder + "/info.fif")
mne_forward(info, *numpy.load(folder + "/dipoles.npy")).save(folder + "/a-fwd.fif")
"""


@pytest.fixture(scope="module")
def forward(noise, tmp_path_factory):
    """Made by MNE in another process, in which it can be told to compile nothing."""
    folder = tmp_path_factory.mktemp("forward")
    noise.info.save(folder / "info.fif")
    np.save(folder / "dipoles.npy", [DIRECTIONS, TILTED])
    subprocess.run(
        [sys.executable, "-c", MAKE_FORWARD, folder],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"MNE_USE_NUMBA": "false"},
        check=True,
    )
    return mne.read_forward_solution(folder / "a-fwd.fif", verbose="error")


def mne_inverse(epochs, forward, **options):
    epochs = epochs.copy().set_eeg_reference(projection=True, verbose="error")
    noise = mne.make_ad_hoc_cov(epochs.info, verbose="error")
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, noise, verbose="error", **options
    )
    return epochs, inverse


def test_the_lead_field_is_that_of_mne(noise, forward):
    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")["sol"]["data"]
    expected = fixed - fixed.mean(axis=0)
    errors = np.linalg.norm(lead_field(head_of(noise.info), DIRECTIONS, TILTED) - expected, axis=0)
    # MNE's three-dipole approximation of the series is good to about 1 %.
    assert (errors / np.linalg.norm(expected, axis=0)).max() < 0.015


def test_the_sphere_is_fitted_to_electrodes_on_its_upper_part():
    head = fit_head(np.array([0.01, -0.02, 0.04]) + 0.095 * DIRECTIONS[:100])
    np.testing.assert_allclose(head.centre, [0.01, -0.02, 0.04])
    np.testing.assert_allclose(head.electrodes, DIRECTIONS[:100], atol=1e-9)
    assert head.radius == pytest.approx(0.095)


def test_minimum_norm_solves_the_penalised_least_squares():
    field = lead_field(Head(np.zeros(3), 0.09, spread_over_cortex(30)), DIRECTIONS, TILTED)
    penalty = np.linalg.norm(field, axis=0) ** 0.8
    noise = np.sqrt(np.sum((field / penalty) ** 2) / 29) / 3
    stacked = np.vstack([field, noise * np.diag(penalty)])
    expected = np.linalg.pinv(stacked)[:, :30]
    np.testing.assert_allclose(minimum_norm(field - field[3]), expected, atol=1e-8 * expected.max())


def test_recordings_of_one_montage_share_a_head_model(noise, tmp_path):
    noise.save(tmp_path / "a-epo.fif", verbose="error")
    saved = mne.io.read_info(tmp_path / "a-epo.fif", verbose="error")
    kernel = template_inverse(noise.info, noise.ch_names, 200).kernel
    assert template_inverse(saved, noise.ch_names, 200).kernel is kernel
    assert template_inverse(saved, noise.ch_names[1:], 200).kernel.shape == (200, 59)


def test_a_forward_operator_finds_the_dipole_whatever_its_channel_order(planted, forward):
    epochs, position = planted
    reordered = mne.pick_channels_forward(forward, forward.ch_names[::-1], verbose="error")

    sources = significant_sources(epochs, forward=reordered, n_resamples=50)

    assert sources.matrix.shape == (300, 106)
    assert error_mm(sources, position) < 15


@pytest.mark.parametrize("test", ["bootstrap", "permutation"])
def test_an_inverse_operator_equals_its_estimates(planted, forward, test):
    epochs, inverse = mne_inverse(planted[0], forward, fixed=True)
    estimates = mne.minimum_norm.apply_inverse_epochs(
        epochs, inverse, 1 / 9, "MNE", return_generator=True, verbose="error"
    )

    with mne.use_log_level("error"):
        expected = significant_estimates(estimates, inverse["src"], test=test, n_resamples=50)
    sources = significant_sources(planted[0], inverse=inverse, test=test, n_resamples=50)

    assert error_mm(sources, planted[1]) < 15
    np.testing.assert_array_equal(sources.matrix, expected.matrix)
    np.testing.assert_array_equal(sources.positions, expected.positions)
    assert sources.current_density == pytest.approx(expected.current_density)
    assert sources.threshold == pytest.approx(expected.threshold)


def test_a_free_inverse_operator_gives_the_normal_current(planted, forward):
    epochs, inverse = mne_inverse(planted[0], forward, loose=1.0)
    average = epochs.average().apply_baseline((-0.4, -0.008), verbose="error").crop(0.008, 0.296)
    vectors = mne.minimum_norm.apply_inverse(
        average, inverse, 1 / 9, "MNE", "vector", verbose="error"
    )
    expected = vectors.project(TILTED)[0].data

    sources = significant_sources(planted[0], inverse=inverse, resample_hz=250, n_resamples=50)

    np.testing.assert_allclose(sources.current, expected, atol=1e-5 * expected.max())


def test_operators_that_do_not_fit_the_recording_are_refused(noise, forward):
    fewer = mne.pick_channels_forward(forward, exclude=["Cz"], ordered=False, verbose="error")
    inverse = mne_inverse(noise, forward, fixed=True)[1]
    volume = forward.copy()
    volume["src"][0]["type"] = "vol"
    for epochs, options, message in [
        (noise, {"forward": fewer}, "lacks the channels Cz"),
        (noise.copy().drop_channels("Pz"), {"inverse": inverse}, "needs Pz"),
        (noise, {"forward": volume}, "volume source space"),
        (noise, {"forward": "a-fwd.fif"}, "read_forward_solution"),
        (noise, {"inverse": forward}, "read_inverse_operator"),
        (noise, {"forward": forward, "inverse": inverse}, "not both"),
    ]:
        with pytest.raises(InputError, match=message):
            significant_sources(epochs, **options)
