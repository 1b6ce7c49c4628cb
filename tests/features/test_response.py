"""The response's markers find what was planted under the coil."""

import mne
import numpy as np
import pytest

from pciml import InputError, measures
from pciml.errors import collect_notices
from pciml.features import ResponseMarkers
from pciml.reporting import plot_response_markers

NAMES = ["C3", "C1", "C5", "FC3", "CP3", "C4", "C2", "C6", "FC4", "CP4", "Fz", "Oz"]
TIMES_MS = np.arange(-600, 600, 4.0)
LEFT = np.repeat([1.0, 0.0], [5, 7])[:, None]


def epochs_of(course, noise_uv=2.0, damping=1.0, names=NAMES):
    noise = noise_uv * np.random.default_rng(0).normal(size=(60, len(NAMES), len(TIMES_MS)))
    data = 1e-6 * (LEFT * course + noise * damping)
    return mne.EpochsArray(data, mne.create_info(names, 250, "eeg"), tmin=-0.6, verbose="error")


def burst(freq_hz, end_ms):
    return (
        6 * np.sin(2 * np.pi * freq_hz * TIMES_MS / 1000) * ((TIMES_MS > 0) & (end_ms > TIMES_MS))
    )


def markers(inst, **options):
    with collect_notices():
        measure = ResponseMarkers(**{"coil_site": "C3"} | options).set_output(transform="pandas")
        return measure.transform([inst]).iloc[0]


@pytest.mark.parametrize(("freq_hz", "end_ms"), [(12.5, 240), (20, 150), (30, 300)])
def test_a_burst_gives_its_frequency_its_size_and_its_duration(freq_hz, end_ms):
    found = markers(epochs_of(burst(freq_hz, end_ms)))
    assert found["natural_frequency"] == pytest.approx(freq_hz, rel=0.1)
    assert found["phase_locking_duration"] == pytest.approx(end_ms, abs=35)
    assert found["local_amplitude"] == pytest.approx(12, rel=0.15)
    assert found["slow_wave"] < 1.5


def test_a_slow_wave_with_an_off_period():
    wave = -20 * np.exp(-(((TIMES_MS - 200) / 150) ** 2))
    silent = np.where((TIMES_MS > 60) & (TIMES_MS < 400), 0.5, 1)
    found = markers(epochs_of(wave, damping=silent))
    assert found["slow_wave"] == pytest.approx(20, rel=0.05)
    assert found["high_frequency_change"] == pytest.approx(20 * np.log10(0.5), abs=0.7)
    assert markers(epochs_of(wave))["high_frequency_change"] == pytest.approx(0, abs=0.2)
    assert markers(epochs_of(0 * wave))["phase_locking_duration"] == 0


def test_gmfp_is_the_area_under_the_channels_spread():
    average = epochs_of(10.0 * (TIMES_MS > 6), noise_uv=0.01).average()
    found = markers(average, outputs="gmfp", gmfp_ms=[(100, 200), (200, 240)])
    spread = 10 * np.sqrt(5 * 7) / 12
    assert found.to_dict() == pytest.approx(
        {"gmfp_100_200ms": 100 * spread, "gmfp_200_240ms": 40 * spread}, rel=1e-3
    )


def test_the_power_is_that_of_mnes_wavelets():
    data = epochs_of(burst(20, 150)).get_data()[:, :2]
    power = mne.time_frequency.tfr_array_morlet(
        data, 250, measures.FREQS_HZ, 3.5, output="avg_power"
    )
    expected = 10 * np.log10(power / power[..., 75:125].mean(axis=-1, keepdims=True)).mean(axis=0)
    found = measures.power_change(data, 250, slice(75, 125)).decibels
    np.testing.assert_allclose(found[:, 75:225], expected[:, 75:225], atol=0.05)


def test_the_site_is_given_or_found_and_need_not_be_recorded():
    epochs = epochs_of(burst(20, 150))
    with collect_notices() as notices:
        found = ResponseMarkers().details(epochs)
        assert set(found.local_channels) <= set(NAMES[:5]) and "largest early" in notices[0]
        assert len(plot_response_markers(found).axes) == 5
    assert markers(epochs, coil_site="c4")["local_amplitude"] < 2
    assert set(
        ResponseMarkers(coil_site="C3").details(epochs.drop_channels("C3")).local_channels
    ) == set(NAMES[1:5])


@pytest.mark.parametrize(
    ("inst", "options", "code"),
    [
        (lambda: epochs_of(burst(20, 150)), {"coil_site": "left M1"}, "unknown_site"),
        (lambda: epochs_of(burst(20, 150)).average(), {}, "needs_trials"),
        (
            lambda: epochs_of(burst(20, 150), names=[f"x{n}" for n in range(12)]),
            {},
            "needs_positions",
        ),
    ],
)
def test_what_cannot_be_measured_is_an_error(inst, options, code):
    with pytest.raises(InputError) as error:
        markers(inst(), **options)
    assert error.value.code == code
