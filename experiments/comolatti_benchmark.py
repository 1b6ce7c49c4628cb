"""The part of comolatti2019.py that studies people known to be conscious or unconscious."""

import time
from functools import partial
from itertools import product
from typing import Any

import common
import mne
import numpy as np
import pandas as pd
from claims import Check, Report

from pciml.features import PCIlz, PCIst
from pciml.io import recording_kind

SETUPS = {"pcist": "all channels", "pcist_19": "19 channels", "pcist_8": "8 channels"}
RATES = {rate: f"pcist_{rate}hz" for rate in (200, 300, 400, 500, 600, 700)}
TRIALS = {count: f"pcist_{count}trials" for count in range(25, 201, 25)}
GRID = {
    (k, min_snr): f"pcist_k{k}_snr{min_snr}"
    for k, min_snr in product((1.0, 1.1, 1.2, 1.4, 1.6, 2.0), (1.0, 1.1, 1.2, 1.5, 2.0))
}


def averaged(recording: Any) -> Any:
    return recording.average("all") if recording_kind(recording) == "epochs" else recording


def on_setups(recording: Any) -> dict[str, float]:
    average = averaged(recording)
    return (
        common.values_of(PCIst(), average)
        | common.optional(PCIst(channels="10-20"), average, "_19")
        | common.optional(PCIst(channels="comolatti8"), average, "_8")
    )


def at_rates(average: Any) -> dict[str, float]:
    """As recorded, and at each rate that is no higher."""
    values = common.values_of(PCIst(), average) | dict.fromkeys(RATES.values(), np.nan)
    for rate in RATES:
        if rate <= average.info["sfreq"]:
            values |= common.optional(PCIst(resample_hz=rate), average, f"_{rate}hz")
    return values


def by_trial_count(epochs: Any, n_draws: int) -> dict[str, float]:
    trials, rng, values = epochs.get_data(), np.random.default_rng(0), {}
    for count in (count for count in TRIALS if count <= len(trials)):
        drawn = np.array([rng.permutation(len(trials)) < count for _ in range(n_draws)])
        averages = [
            mne.EvokedArray(mean, epochs.info, epochs.tmin, verbose="error")
            for mean in np.tensordot(drawn / count, trials, 1)
        ]
        values[TRIALS[count]] = PCIst().transform(averages).mean()
    return values


def timed(transformer: Any, recording: Any) -> dict[str, float]:
    start = time.process_time()
    values = common.optional(transformer, recording)
    seconds = time.process_time() - start
    return values | {f"{n}_seconds": np.nan if np.isnan(v) else seconds for n, v in values.items()}


def measure(recording: Any, n_draws: int) -> dict[str, float]:
    average = averaged(recording)
    values = on_setups(average) | at_rates(average) | timed(PCIst(), average)
    for k, min_snr in GRID:
        values |= common.optional(PCIst(k=k, min_snr=min_snr), average, f"_k{k}_snr{min_snr}")
    values |= dict.fromkeys(["pcilz", "pcilz_seconds", *TRIALS.values()], np.nan)
    if average is not recording:
        values |= timed(PCIlz(), recording) | by_trial_count(recording, n_draws)
    return values


def analyse(sessions: common.Sessions, report: Report) -> tuple[pd.DataFrame, str]:
    table, data = sessions.measure(partial(measure, n_draws=1 if report.quick else 10))
    report.table("benchmark", table, data)
    # As in the paper, a count of trials is compared only in sessions that have every count.
    counted = [column for column in TRIALS.values() if table[column].notna().any()]
    table.loc[table[counted].isna().any(axis=1), counted] = np.nan
    columns = ["pcilz", *SETUPS, *RATES.values(), *TRIALS.values(), *GRID.values()]
    tests = common.compare_states(table, columns)[["auc", "fisher_ratio", "p"]]
    summary = tests.join(table.groupby("group")[columns].mean().T)
    report.table("separation", summary.reset_index(), data)
    beside_pcilz(table, summary, data, report)
    stability(table, summary, data, report)
    parameters(summary, data, report)
    return table, data


def beside_pcilz(table: pd.DataFrame, summary: pd.DataFrame, data: str, report: Report) -> None:
    auc, seconds = summary["auc"], table[["pcist_seconds", "pcilz_seconds"]].median()
    report.claim(
        "PCI^ST separates the states as well as PCI^LZ",
        "AUC 0.998 against 0.995 (Fig 3A)",
        data,
        Check("AUC of PCI^ST", auc["pcist"], least=0.98),
        Check("its lead over PCI^LZ", auc["pcist"] - auc["pcilz"], least=-0.01),
    )
    report.claim(
        "The level of PCI^ST",
        "47.9 (SD 12.7) conscious and 14.2 (SD 5.3) unconscious",
        data,
        Check("conscious mean", summary.loc["pcist", "conscious"], 35.2, 60.5),
        Check("unconscious mean", summary.loc["pcist", "unconscious"], 8.9, 19.5),
        needs_real=True,
    )
    report.claim(
        "PCI^ST correlates with PCI^LZ",
        "r = 0.82 over all sessions (Fig 3B)",
        data,
        Check("r", table["pcist"].corr(table["pcilz"]), least=0.7),
        note=f"PCI^LZ is 0, for want of significant sources, in {table['pcilz'].eq(0).sum()} of "
        f"{table['pcilz'].count()} sessions.",
    )
    report.claim(
        "PCI^ST is much faster",
        "0.71 s against 270 s, or 380 times (Fig 3C)",
        data,
        Check("CPU seconds of PCI^ST", seconds["pcist_seconds"], most=1),
        Check("times faster", seconds["pcilz_seconds"] / seconds["pcist_seconds"], least=100),
        note=f"Medians. {Check('CPU seconds of PCI^LZ', seconds['pcilz_seconds']).result}.",
    )
    with report.figure("beside_pcilz", "PCI^ST and PCI^LZ", data, 2) as panels:
        for state, part in table.groupby("group"):
            panels[0].plot(part["pcilz"], part["pcist"], "o", label=state)
        panels[0].set(xlabel="PCI^LZ", ylabel="PCI^ST")
        panels[0].legend()
        panels[1].plot(["PCI^ST", "PCI^LZ"], table[seconds.index].T.to_numpy(), "ko", alpha=0.3)
        panels[1].set(yscale="log", ylabel="CPU seconds for a session", xlim=(-0.5, 1.5))
        panels[1].yaxis.set(major_formatter="{x:g}", minor_formatter="")


def stability(table: pd.DataFrame, summary: pd.DataFrame, data: str, report: Report) -> None:
    auc, awake, asleep = summary["auc"], summary["conscious"], summary["unconscious"]
    rates = list(RATES.values())
    report.claim(
        "Sampling rate does not matter",
        "Values and AUC are stable from 725 down to 200 Hz (Fig 5A)",
        data,
        *(
            Check(
                f"largest change of the {state} mean",
                (m[rates] / m["pcist"] - 1).abs().max(),
                most=0.1,
            )
            for state, m in summary[common.STATES].items()
        ),
        Check("largest loss of AUC", auc["pcist"] - auc[rates].min(), most=0.01),
    )
    few, enough, most = TRIALS[25], TRIALS[125], TRIALS[200]
    report.claim(
        "More trials raise only the conscious values",
        "They rise sharply awake, and stay almost constant otherwise (Fig 5B)",
        data,
        Check("conscious, 200 over 25 trials", awake[most] / awake[few], least=1.2),
        Check("unconscious, 200 over 25 trials", asleep[most] / asleep[few], 0.8, 1.2),
    )
    report.claim(
        "125 trials are enough to classify",
        "The AUC saturates there (Fig 5B)",
        data,
        Check("AUC gained from 125 to 200 trials", auc[most] - auc[enough], most=0.01),
    )
    report.claim(
        "19 channels do as well, with lower values",
        "r = 0.962 with 60 channels, AUC 0.997 (Fig 5C)",
        data,
        Check("r", table["pcist"].corr(table["pcist_19"]), least=0.9),
        Check("loss of AUC", auc["pcist"] - auc["pcist_19"], most=0.01),
        Check("conscious loss", 1 - awake["pcist_19"] / awake["pcist"], least=0),
    )
    report.claim(
        "8 channels do almost as well",
        "AUC 0.992, with conscious values 28 % lower (Fig 5C)",
        data,
        Check("loss of AUC", auc["pcist"] - auc["pcist_8"], most=0.02),
        Check("conscious loss", 1 - awake["pcist_8"] / awake["pcist"], 0.13, 0.43),
    )
    channels = dict(zip(("8", "19", "all"), reversed(SETUPS), strict=True))
    factors: Any = {"sampling rate (Hz)": RATES, "trials": TRIALS, "channels": channels}
    with report.figure("stability", "PCI^ST: mean and SD", data, 3, sharey=True) as panels:
        for axes, (name, levels) in zip(panels, factors.items(), strict=True):
            for state, part in table.groupby("group")[list(levels.values())]:
                axes.errorbar(list(levels), part.mean(), part.std(), marker="o", label=state)
            axes.set(xlabel=name)
        panels[2].legend(loc="upper left")


def parameters(summary: pd.DataFrame, data: str, report: Report) -> None:
    ratios = pd.Series({key: summary.loc[name, "fisher_ratio"] for key, name in GRID.items()})
    ratios = ratios.unstack()
    by_k = ratios[1.1].dropna()
    report.claim(
        "k = 1.2 separates the states best",
        "Maximum separation, with min_snr = 1.1 (Methods)",
        data,
        Check("k of the highest Fisher ratio", by_k.idxmax() if len(by_k) else np.nan, 1.1, 1.4),
        note=f"The ratio runs from {by_k.min():.1f} to {by_k.max():.1f} over k = 1 to 2.",
    )
    report.claim(
        "min_snr = 1.1 is a sound choice",
        "Used throughout; the paper's text gives no comparison",
        data,
        Check(
            "its share of the best Fisher ratio", ratios.loc[1.2, 1.1] / ratios.loc[1.2].max(), 0.9
        ),
    )
    with report.figure("parameters", "Separation of the states", data) as (axes,):
        for min_snr in ratios:
            axes.plot(ratios[min_snr], "o-", label=min_snr)
        axes.set(xlabel="k", ylabel="Fisher's discriminant ratio")
        axes.legend(title="min_snr")
