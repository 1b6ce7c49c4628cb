"""The transformer for PCI^LZ, the original perturbational complexity index."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from pciml import measures, sources
from pciml.errors import InputError, notify
from pciml.features.base import Channels, Measure, Picture, in_words
from pciml.features.columns import Column
from pciml.features.perturbation import refuse_pulse
from pciml.measures import PCIlzResult
from pciml.recordings import Recording
from pciml.released import public
from pciml.settings import Count, Seed, Several, Window
from pciml.sources import HIGHEST_SFREQ


@public
@dataclass(kw_only=True, repr=False, eq=False)
class PCIlz(Measure):
    """The original PCI, from single trials with channel positions.

    Parameters
    ----------
    outputs : list of str
        Any of "pcilz", "pcilz_transposed" (which scans the matrix the other way), "scd"
        (significant current density, in nA m) and "scs" (its scattering, in mm).
    test, baseline_ms, response_ms, resample_hz, alpha, n_resamples, n_sources, random_state
        As in `pciml.sources.significant_sources`.
    min_entropy : float
        As in `pciml.measures.pcilz`.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. At least 16 are needed.
    whiten : bool
        Weight the channels by their noise, which finds weaker responses. The values have their own
        scale, and the columns end in ``_whitened``.
    head : {"template", "own"}, optional
        With "own", each recording's operator is the file in its cohort's ``forward`` column. The
        commands choose that where there is such a column.
    forward, inverse : mne.Forward or mne.minimum_norm.InverseOperator, optional
        One operator for all recordings, in place of the template head.

    Examples
    --------
    >>> from pciml.features import PCIlz
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> PCIlz(outputs=["pcilz", "scd"], n_sources=200).transform([epochs]).shape
    (1, 2)
    """

    title = "PCI-LZ"
    suits = "response"
    markers = (
        Column("pcilz", "PCI-LZ", least=0, direction=1),
        Column("pcilz_transposed", "PCI-LZ (transposed)", least=0, direction=1),
        Column("scd", "SCD", "nA m", least=0),
        Column("scs", "SCS", "mm", least=0),
    )
    algorithm_version = sources.ALGORITHM_VERSION

    outputs: Several[Literal["pcilz", "pcilz_transposed", "scd", "scs"]] = ("pcilz",)
    test: Literal["bootstrap", "permutation"] = "bootstrap"
    baseline_ms: Window = (-400, -5)
    response_ms: Window = (8, 300)
    resample_hz: Annotated[float, Field(ge=50, le=HIGHEST_SFREQ)] = 362.5
    alpha: Annotated[float, Field(gt=0, le=0.5)] = 0.01
    n_resamples: Count = 500
    n_sources: Count = 3000
    min_entropy: Annotated[float, Field(ge=0, le=1)] = 0.08
    channels: Channels | None = None
    whiten: bool = False
    head: Literal["template", "own"] | None = None
    forward: Any = None
    inverse: Any = None
    random_state: Seed = 0

    def details(self, recording: Any) -> tuple[sources.SignificantSources, PCIlzResult]:
        """One recording's significant sources, and the result of `measures.pcilz` on them."""
        checked, recording = self._open(recording)
        return checked._results(recording)

    def column_names(self) -> list[str]:
        return [name + "_whitened" * self.whiten for name in self.outputs]

    def on_own_head(self) -> Self:
        return self.with_params({"head": self.head or "own"})

    def methods(self) -> str:
        picked = f" on the channels {in_words(self.channels)}" if self.channels else ""
        head = f"of {self.n_sources} sources in a three-sphere template head"
        head = "on each patient's own forward operator" if self.head == "own" else head
        head += ", whitened by the covariance of the trials' baselines" * self.whiten
        return (
            f"PCI-LZ (Casali et al. 2013) was computed{picked} at {self.resample_hz:g} Hz from "
            f"weighted minimum-norm estimates {head}, thresholded by a {self.test} test "
            f"({self.n_resamples} resamples, alpha = {self.alpha:g}; baseline "
            f"{in_words(self.baseline_ms)} ms, response {in_words(self.response_ms)} ms)."
        )

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        found, result = self.details(recording)
        own = " Whitened, the index is pciml's own: no published cut-off of PCI applies."
        yield Picture(
            "plot_pcilz",
            (result, found.times_ms),
            "Black marks where a source differs significantly from its baseline. PCI(t) is the "
            "complexity gathered up to each time." + (own if self.whiten else ""),
        )

    def prepare(self, source: Any) -> Recording:
        if isinstance(source, list | tuple | np.ndarray):
            raise InputError(
                "PCI^LZ needs single trials with channel positions, which an array lacks. Give "
                "MNE Epochs or a file of them, or use PCI^ST.",
                "needs_trials",
            )
        return super().prepare(source)

    def _forward(self, recording: Recording) -> Any:
        if self.head != "own" or self.forward is not None or self.inverse is not None:
            return self.forward
        if recording.forward is None:
            raise InputError(
                "PCI^LZ is measured on each patient's own head here, and values on the template "
                "would not compare. Name this one's operator in the table's column 'forward'.",
                "needs_forward",
            )
        return sources.read_forward(recording.forward)

    def _results(self, recording: Recording) -> tuple[sources.SignificantSources, PCIlzResult]:
        refuse_pulse(recording)
        found = sources.significant_sources(
            recording.to_epochs(),
            test=self.test,
            baseline_ms=self.baseline_ms,
            response_ms=self.response_ms,
            resample_hz=self.resample_hz,
            alpha=self.alpha,
            n_resamples=self.n_resamples,
            n_sources=self.n_sources,
            forward=self._forward(recording),
            whiten=self.whiten,
            inverse=self.inverse,
            random_state=self.random_state,
        )
        return found, measures.pcilz(found.matrix, min_entropy=self.min_entropy)

    def _values(self, recording: Recording) -> list[float]:
        found, result = self._results(recording)
        if result.reason:
            notify(f"pcilz is 0. {result.reason}")
        values = {"pcilz": result.value, "scd": found.current_density, "scs": found.scattering}
        if "pcilz_transposed" in self.outputs:
            transposed = measures.pcilz(found.matrix, min_entropy=self.min_entropy, transpose=True)
            values["pcilz_transposed"] = transposed.value
        return [values[name] for name in self.outputs]
