"""Schartner et al. 2015: LZc, ACE and SCE of model systems, and of wake against sleep."""

import sys
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import common
import numpy as np
import pandas as pd
from claims import SIMULATED, Check, Report
from scipy import stats

from pciml.features import SignalDiversity, SpectralMarkers
from pciml.measures import signal_diversity
from pciml.simulation import modular_kuramoto

MEASURES = {"lzc": "LZc", "ace": "ACE", "sce": "SCE"}
BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 70)}
# Of the paper's seven subjects, those who lost a measure with a Cohen's d above 0.8 (Table 1).
LARGE_EFFECTS = {"lzc": 6, "ace": 6, "sce": 5}
ON_RECORDINGS = {
    **{
        f"{name} falls with consciousness": f"Higher awake (p < 0.01), with d > 0.8 in "
        f"{LARGE_EFFECTS[key]} of 7 subjects (Fig 7, Table 1)"
        for key, name in MEASURES.items()
    },
    "The states separate across subjects": "An AUC at or near 1 for each measure (Fig 7, 8)",
    "Phase-randomised control": "No major change when normalised by surrogates",
    "Delta power discriminates as well": "As well as the three measures (Fig 8)",
    "Other bands discriminate less": "Theta to gamma are weaker than the three measures (Fig 8)",
    "The measures change together": "r > 0.75 between their ratios of the two states (Fig 9)",
    "They change apart from delta power": "No significant correlation, in 7 subjects (Fig 9)",
}


def sweep(
    name: str, levels: Iterable[float], system: Callable[[Any, int], np.ndarray], n_runs: int
) -> pd.DataFrame:
    rows = []
    for level in levels:
        for seed in range(n_runs):
            results = signal_diversity(
                system(level, seed), measures=[*MEASURES, "phasesync"], random_state=seed
            )
            rows.append({name: level, "run": seed} | {k: r.value for k, r in results.items()})
    return pd.DataFrame(rows)


def noise_with_copies(n_identical: int, seed: int, n_samples: int = 2500) -> np.ndarray:
    noise = np.random.default_rng([seed, 1]).standard_normal((25, n_samples))
    noise[:n_identical] = noise[0]
    return noise


def duplicated_channels(report: Report) -> None:
    runs = sweep("identical", range(1, 26), noise_with_copies, 1 if report.quick else 20)
    report.table("duplicates", runs, SIMULATED)
    means = runs.groupby("identical").mean()
    note = "The paper copies rows of random bits; here they are channels of white noise."
    for key, name in MEASURES.items():
        report.claim(
            f"{name} falls as channels are duplicated",
            "Monotonically, from 1 (Fig 5)",
            SIMULATED,
            Check("first value", means[key].iloc[0], least=0.9),
            Check("largest rise in one step", means[key].diff().max(), most=0.01),
            Check("whole fall", means[key].iloc[0] - means[key].iloc[-1], least=0.5),
            note=note,
        )
    lengths = (2500, 10_000) if report.quick else (2500, 25_000, 250_000)
    same = sweep("samples", lengths, lambda n, seed: noise_with_copies(25, seed, n), 1)
    report.table("identical", same, SIMULATED)
    # Equal rows hold one bit a column, and the shuffled matrix as many as its length can show.
    gap = (same["ace"] * np.log2(same["samples"]) - 1).abs().max()
    report.claim(
        "The measures approach 0 when all channels are identical",
        "All three (Fig 5), in the limit of an infinite matrix (Discussion)",
        SIMULATED,
        Check("largest change of LZc in a longer matrix", same["lzc"].diff().max(), most=0),
        Check("largest relative gap of ACE from 1 / log2(samples)", gap, most=0.05),
        Check("SCE", same["sce"].max(), most=0.01),
        note=f"From {lengths[0]} to {lengths[-1]} samples, LZc falls from "
        f"{same['lzc'].iloc[0]:.2f} to {same['lzc'].iloc[-1]:.2f}. Its limit is 1/25, not quite 0.",
    )
    with report.figure("duplicates", "25 channels of noise", SIMULATED) as (axes,):
        for key, name in MEASURES.items():
            axes.plot(means[key], "o-", label=name)
        axes.set(xlabel="identical channels", ylabel="normalised value", ylim=(0, 1.05))
        axes.legend()


def kuramoto(report: Report) -> None:
    betas = np.array([0, 0.15, 0.6]) if report.quick else np.arange(0, 0.61, 0.05).round(2)
    runs = sweep(
        "beta_ext",
        betas,
        lambda beta, seed: modular_kuramoto(
            beta_ext=beta, n_samples=200 if report.quick else 1000, random_state=seed
        ),
        2 if report.quick else 10,
    )
    report.table("kuramoto", runs, SIMULATED)
    means, errors = runs.groupby("beta_ext").mean(), runs.groupby("beta_ext").sem()
    report.claim(
        "Kuramoto model: SCE peaks",
        "At beta_ext = 0.15, between little and total synchrony (Fig 6)",
        SIMULATED,
        Check("beta_ext of the peak", means["sce"].idxmax(), 0.1, 0.2),
        note="Links between communities run both ways, and a sample is taken every 20 steps. Both "
        "are our inference, and the dip needs both.",
    )
    for key in ("lzc", "ace"):
        curve, lowest = means[key], means.loc[0.1:0.2, key].idxmin()
        shoulder = min(curve[betas < lowest].max(), curve[betas > lowest].max())
        depth = (shoulder - curve[lowest]) / (np.sqrt(2) * errors.loc[lowest, key])
        report.claim(
            f"Kuramoto model: {MEASURES[key]} dips",
            "A small dip, with its minimum at beta_ext = 0.15 (Fig 6)",
            SIMULATED,
            Check("depth of a dip at 0.1 to 0.2, in standard errors", depth, least=2),
            note=f"Lowest at {curve.idxmin()}. It is {curve[0]:.2f} at 0, {curve[0.15]:.2f} at "
            f"0.15, {curve[0.6]:.2f} at 0.6.",
        )
    report.claim(
        "Kuramoto model: LZc and ACE behave alike",
        "A similar dependence on beta_ext (Fig 6)",
        SIMULATED,
        Check("r of the two curves", means["lzc"].corr(means["ace"]), least=0.9),
    )
    with report.figure("kuramoto", "Modular Kuramoto model", SIMULATED) as (axes,):
        for key, name in (MEASURES | {"phasesync": "phase synchrony"}).items():
            axes.errorbar(betas, means[key], errors[key], marker="o", label=name)
        axes.axvline(0.15, color="0.5", linestyle=":", label="the paper's peak and dip")
        axes.set(xlabel="beta_ext", ylabel="mean and standard error of runs", ylim=(0, 1.05))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def measure(recording: Any) -> dict[str, float]:
    outputs: Any = [*MEASURES, "sumcov"]
    segments = SignalDiversity(outputs=outputs, resample_hz=250).details(recording)[outputs]
    spectral = SpectralMarkers(outputs=["relative_power"], bands=list(BANDS.values()))
    return {
        **segments.mean(),
        **segments.var().add_suffix("_variance"),
        **common.values_of(
            SignalDiversity(normalize="phase", resample_hz=250), recording, "_phase"
        ),
        **dict(zip(BANDS, common.optional(spectral, recording).values(), strict=True)),
    }


def effect_sizes(table: pd.DataFrame, key: str) -> pd.Series:
    """Each subject's Cohen's d, from the segments of the two states."""
    means, variances = common.by_state(table, key), common.by_state(table, f"{key}_variance")
    return ((means["conscious"] - means["unconscious"]) / variances.mean(axis=1) ** 0.5).dropna()


def changes_together(table: pd.DataFrame, first: str, second: str) -> tuple[float, float]:
    """r and p of two measures' ratios between the states, across subjects."""
    states = [common.by_state(table, key) for key in (first, second)]
    ratios = pd.concat([s["unconscious"] / s["conscious"] for s in states], axis=1).dropna()
    return tuple(stats.pearsonr(*ratios.to_numpy().T)) if len(ratios) > 2 else (np.nan, np.nan)


def recordings(sessions: common.Sessions, report: Report, note: str) -> None:
    table, data = sessions.measure(measure)
    report.table("recordings", table, data)
    controls = [f"{key}_phase" for key in MEASURES]
    tests = common.compare_states(table, [*MEASURES, *controls, "sumcov", *BANDS])
    report.table("states", tests.reset_index(), data)
    auc, p = tests["auc"], tests["p_adjusted"]
    strength = 0.5 + (auc - 0.5).abs()

    def claim(name: str, *checks: Check) -> None:
        report.claim(name, ON_RECORDINGS[name], data, *checks, note=note)

    for key, name in MEASURES.items():
        large = (effect_sizes(table, key) > 0.8).mean()
        claim(
            f"{name} falls with consciousness",
            Check("AUC", auc[key], least=0.5),
            Check("p", p[key], most=0.01),
            Check("share of subjects with d > 0.8", large, least=LARGE_EFFECTS[key] / 7),
        )
    claim(
        "The states separate across subjects",
        *(Check(f"AUC of {name}", auc[key], least=0.95) for key, name in MEASURES.items()),
    )
    claim(
        "Phase-randomised control",
        *(
            Check(f"AUC of {name} with surrogates", auc[f"{key}_phase"], max(0.5, auc[key] - 0.1))
            for key, name in MEASURES.items()
        ),
    )
    claim(
        "Delta power discriminates as well",
        Check("AUC of low delta", 1 - auc["delta"], least=auc[list(MEASURES)].max() - 0.05),
    )
    claim(
        "Other bands discriminate less",
        *(
            Check(f"AUC of {band}, either way", strength[band], most=auc[list(MEASURES)].min())
            for band in list(BANDS)[1:]
        ),
    )
    claim(
        "The measures change together",
        *(
            Check(f"r of {MEASURES[a]} and {MEASURES[b]}", changes_together(table, a, b)[0], 0.75)
            for a, b in combinations(MEASURES, 2)
        ),
    )
    with_delta = {name: changes_together(table, key, "delta") for key, name in MEASURES.items()}
    claim(
        "They change apart from delta power",
        *(Check(f"p of {name} (r = {r:.2f})", p, 0.05) for name, (r, p) in with_delta.items()),
    )

    with report.figure("states", "Each subject in both states", data, 3, 2) as panels:
        titles = [*MEASURES.values(), *(f"{n}, against surrogates" for n in MEASURES.values())]
        for axes, column, title in zip(panels, [*MEASURES, *controls], titles, strict=True):
            common.draw_states(axes, table, column, title)
    with report.figure("discrimination", "Diversity beside the spectrum", data) as (axes,):
        axes.barh(auc.index, auc - 0.5, left=0.5)
        axes.set(xlim=(0, 1), xlabel="AUC: above 0.5, higher in the conscious state")
        axes.invert_yaxis()


def experiment(options: common.Options, report: Report) -> None:
    sessions = common.wake_and_sleep(options)
    duplicated_channels(report)
    kuramoto(report)
    if sessions:
        note = "N3 sleep on 10 intracranial channels; the paper has propofol on the scalp."
        recordings(sessions, report, "" if options.cohort else note)
    else:
        for name, paper in ON_RECORDINGS.items():
            report.not_run(name, paper, common.absent("wake_sleep"))


def main(argv: list[str] | None = None) -> int:
    parser = common.parser_for("schartner2015", __doc__)
    common.add_states(parser)
    return common.run(parser, experiment, argv)


if __name__ == "__main__":
    sys.exit(main())
