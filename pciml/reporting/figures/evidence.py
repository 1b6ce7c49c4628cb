"""The picture of what a response must show before its value can be believed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pciml.features import FeatureSet
from pciml.quality import EARLY_MS, Evidence, trial_runs
from pciml.recordings import Recording
from pciml.reporting.figures.drawing import (
    BLUE,
    GREY,
    MICROVOLT,
    ORANGE,
    VERMILION,
    WIDTH,
    new_figure,
    plain,
    tidy,
)
from pciml.reporting.figures.scalp import draw_head, flatten, map_images

SHOWN_MS = (-60, 300)


def plot_evidence(recording: Recording, features: FeatureSet) -> tuple[Figure, str] | None:
    """Draw a panel for each check that the response allows, and caption them. None if none."""
    if recording.kind == "continuous":
        return None
    checked = recording.reduced(features.channels) if features.channels else recording.finite()
    evidence = Evidence(checked, features.quality.windows)
    made = {
        _local: evidence.local,
        _parts: evidence.parts,
        _hiding: evidence.hiding,
        _roughest: evidence.roughness and evidence.roughness.maps.size,
    }
    if not (panels := [draw for draw, found in made.items() if found]):
        return None
    figure, captions = new_figure(WIDTH, 2.2), []
    for number, draw in enumerate(panels):
        axes = tidy(figure.add_subplot(1, max(2, len(panels)), number + 1))
        title, caption = draw(axes, evidence)
        axes.set_title(plain(title), fontsize=9)
        axes.tick_params(labelsize=8)
        captions.append(caption)
    return figure, " ".join(captions)


def _over_time(axes: Axes, evidence: Evidence, volts: np.ndarray, **style: Any) -> None:
    shown = (evidence.times_ms >= SHOWN_MS[0]) & (evidence.times_ms <= SHOWN_MS[1])
    axes.plot(evidence.times_ms[shown], 1e6 * volts[..., shown].T, **style)
    axes.set_xlabel("Time (ms)", fontsize=8)
    axes.set_ylabel(MICROVOLT, fontsize=8)


def _local(axes: Axes, evidence: Evidence) -> tuple[str, str]:
    local = evidence.local
    assert local
    axes.axvspan(*EARLY_MS, color=ORANGE, alpha=0.2, linewidth=0)
    _over_time(axes, evidence, local.waves, color=BLUE, linewidth=0.8)
    return (
        f"Around {evidence.names[local.rows[0]]}: {1e6 * local.size:.1f} {MICROVOLT} early",
        "A stimulated cortex answers under the coil within the shaded time.",
    )


def _parts(axes: Axes, evidence: Evidence) -> tuple[str, str]:
    parts = evidence.parts
    assert parts
    differ = evidence.parts_differ
    first = parts.first if differ else np.arange(len(parts.first)) < len(parts.first) / 2
    for number, (chosen, colour) in enumerate([(first, BLUE), (~first, ORANGE)]):
        average = evidence.data[chosen].mean(axis=0)
        average -= average[:, evidence.samples[0]].mean(axis=1, keepdims=True)
        label = f"trials {trial_runs(chosen)}"
        label += f": PCI-ST {evidence.part_values[number]:.1f}" if differ else ""
        style = {"color": colour, "linestyle": ("-", "--")[number], "linewidth": 1}
        _over_time(axes, evidence, average.std(axis=0), label=label, **style)
    axes.set_ylim(0, 1.45 * axes.get_ylim()[1])
    axes.legend(fontsize=7, frameon=False, loc="upper left")
    return "The session's parts", "The size of the response should be alike in both parts."


def _hiding(axes: Axes, evidence: Evidence) -> tuple[str, str]:
    hiding = evidence.hiding
    assert hiding
    counts = [f"{factor * len(evidence.data):.0f}" for factor in hiding.planted]
    values = [*hiding.planted.values(), hiding.without_noise]
    axes.bar([*counts, "\N{INFINITY}"], values, color=[BLUE] * len(counts) + [GREY], width=0.6)
    axes.set_xlabel("Pulses", fontsize=8)
    axes.set_ylabel("Denoised PCI-ST", fontsize=8)
    return (
        "A known response in this noise",
        "The bars show what this noise leaves of a complex response.",
    )


def _roughest(axes: Axes, evidence: Evidence) -> tuple[str, str]:
    rough = evidence.roughness
    assert rough
    draw_head(axes)
    if flat := flatten(dict(zip(evidence.names, evidence.positions, strict=True))):
        places, worst = np.array(list(flat.values())), rough.maps[:, [rough.of_each.argmax()]]
        image = map_images(places, worst / np.abs(worst).max())[..., 0]
        axes.imshow(image, "RdBu_r", clim=(-1, 1), origin="lower", extent=(-1, 1, -1, 1))
        axes.plot(*places.T, ".", color="black", markersize=1.5)
        if rough.figure > 1:
            axes.plot(*places[rough.worst_channel], "o", color=VERMILION, fillstyle="none", ms=12)
    return "Roughest component", "The brain gives smooth maps, and a shaken electrode a spot."
