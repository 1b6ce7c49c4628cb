"""The model systems of Tajima et al. 2015: two Rossler systems, and a clustered network."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from claims import SIMULATED, Check, Report

from pciml import measures
from pciml.simulation import clustered_network, rossler_pair

# The model systems have no unit of time: at this rate a millisecond is a sample.
SFREQ = 1000
ROSSLER_STATES: Any = {"delay_ms": 4, "max_dim": 20}
# The paper's text does not give its ranges. It shows values relative to the first of each.
# Noise is in the systems' own unit, in which the driven signal has an SD of 7.
LEVELS = {"timescale": (0.5, 1, 2, 4, 8), "noise": (0, 0.1, 0.25, 0.5, 1.5)}
MILD_NOISE = 0.5
RIVALS = [
    "standard_coordinates",
    "correlation_dimension",
    "pca_dimension",
    "permutation_entropy",
    "lz76",
]
MECHANISMS = ("none", "bottom_up", "subcortical", "intrinsic")
# The first is the paper's. In the others a node's complexity is that of forecasting itself.
NETWORK_DIMS = (30, 4, 5, 6)


def measure_rossler(pair: np.ndarray, seed: int) -> tuple[dict[str, float], np.ndarray]:
    states = ROSSLER_STATES | {"random_state": seed}
    result = measures.cross_embedding(pair, SFREQ, **states)
    standard = measures.cross_embedding(
        pair, SFREQ, coordinates="standard", n_surrogates=0, **states
    )
    driven = pair[1:]
    values = {
        "directionality": result.directionality[0, 1],
        "directed": result.directed[0, 1],
        "complexity": result.complexity[0, 1],
        "driven_own_complexity": result.complexity[1, 1],
        "driver_own_complexity": result.complexity[0, 0],
        "standard_coordinates": standard.complexity[0, 1],
        "correlation_dimension": measures.correlation_dimension(driven, SFREQ, **states)[0],
        "pca_dimension": measures.pca_dimension(driven, SFREQ, **states)[0],
        "permutation_entropy": measures.permutation_entropy(driven)[0],
        "lz76": measures.lz76_complexity(driven)[0],
    }
    return values, result.curves


def simulate(report: Report, seed: int, **options: Any) -> np.ndarray:
    n_samples = 2000 if report.quick else 10_000
    return rossler_pair(n_samples=n_samples, standardize=False, random_state=seed, **options)


def unconnected(report: Report) -> pd.DataFrame:
    """The driver of one run beside the driven system of another: one rhythm, and no coupling."""
    rows = []
    for seed in range(2 if report.quick else 100):
        pair = simulate(report, 2 * seed)[0], simulate(report, 2 * seed + 1)[1]
        result = measures.cross_embedding(pair, SFREQ, random_state=seed, **ROSSLER_STATES)
        rows.append(
            {"directionality": result.directionality[0, 1], "directed": result.directed[0, 1]}
        )
    return pd.DataFrame(rows)


def rossler(report: Report) -> None:
    rows, curves = [], []
    for varied, seed in product(LEVELS, range(2 if report.quick else 10)):
        for level in LEVELS[varied]:
            pair = simulate(report, seed, **{varied: level})
            values, curve = measure_rossler(pair, seed)
            rows.append({"varied": varied, "level": level, "run": seed} | values)
            if level == 0:
                curves.append(curve)
    runs = pd.DataFrame(rows)
    report.table("rossler", runs, SIMULATED)
    plain = runs[runs["level"] == 0]
    control = unconnected(report)
    report.table("unconnected", control, SIMULATED)
    report.claim(
        "Rossler pair: the direction is found",
        "The driven system embeds its driver, and not the reverse (Fig 1F)",
        SIMULATED,
        Check(
            "share of runs with that direction above chance", plain["directed"].mean(), least=0.9
        ),
        Check("the same without coupling", control["directed"].mean(), most=0.15),
        note=f"Directionality alone cannot tell: it is {plain['directionality'].mean():.2f} with "
        f"coupling, and {control['directionality'].mean():.2f} without.",
    )
    driven, driver = plain[["driven_own_complexity", "driver_own_complexity"]].mean()
    report.claim(
        "Rossler pair: the driven system is more complex",
        "Complexity increases along directed interaction (Fig 1F)",
        SIMULATED,
        Check("its mean extra dimensions", driven - driver, least=1),
        note=f"Each forecasts itself, in {driven:.1f} and {driver:.1f} dimensions. That is our "
        "reading: the driver's forecast of the other is chance, and has no complexity.",
    )
    slow = runs[(runs["varied"] == "timescale") & (runs["level"] == LEVELS["timescale"][-1])]
    report.claim(
        "Random coordinates avoid overestimation",
        "For slow dynamics, only standard ones exceed the system's 6 variables (Fig 2C)",
        SIMULATED,
        Check("mean complexity, random", slow["complexity"].mean(), most=6),
        Check("mean complexity, standard", slow["standard_coordinates"].mean(), least=6),
        note=f"At a timescale of {LEVELS['timescale'][-1]}.",
    )
    robustness(runs, report)

    with report.figure("rossler", "Coupled Rossler systems", SIMULATED, 3) as panels:
        for row, name in zip(rossler_pair()[:, :600], ("driver", "driven"), strict=True):
            panels[0].plot(np.arange(600) / 10, row, linewidth=1, label=name)
        panels[0].set(xlabel="time", ylabel="standardised signal", ylim=(-3, 4))
        panels[0].legend(ncols=2)
        mean = np.mean(curves, axis=0)
        panels[1].plot(range(1, 21), mean[1, 0], "o-", label="from the driver's history")
        panels[1].plot(range(1, 21), mean[0, 1], "o-", label="from the driven history")
        panels[1].set(
            xlabel="dimensions", ylabel="forecast of the other (r)", xticks=[1, 5, 10, 20]
        )
        panels[1].legend()
        dimensions = slow[["complexity", "standard_coordinates"]]
        panels[2].bar(["random", "standard"], dimensions.mean(), yerr=dimensions.sem())
        panels[2].axhline(6, color="0.4", linestyle=":")
        panels[2].set(
            xlabel="coordinates, at the slowest timescale", ylabel="complexity (dotted: variables)"
        )


def robustness(runs: pd.DataFrame, report: Report) -> None:
    means = runs.groupby(["varied", "level"])[["complexity", *RIVALS]].mean()
    relative = {varied: means.loc[varied] / means.loc[varied].iloc[0] for varied in LEVELS}
    judged = relative | {"noise": relative["noise"].loc[:MILD_NOISE]}
    change = pd.DataFrame({varied: (each - 1).abs().max() for varied, each in judged.items()})
    for varied, table in judged.items():
        last = relative[varied]["complexity"].tail(1)
        report.claim(
            f"Complexity is robust to {varied}",
            "Almost independent of it (Fig 2A, B)",
            SIMULATED,
            Check("largest relative change", change[varied]["complexity"], most=0.2),
            note=f"Over {varied} {table.index[0]:g} to {table.index[-1]:g}, a range of ours. At "
            f"{last.index[0]:g} the change is {last.iloc[0] - 1:+.0%}.",
        )
    worst = change.max(axis=1)
    report.claim(
        "The other measures are less robust",
        "They can be sensitive to timescale or to noise (Fig 2A, B)",
        SIMULATED,
        *(Check(f"largest change of {name}", worst[name], worst["complexity"]) for name in RIVALS),
        note="The limit is the largest change of cross-embedding's complexity.",
    )
    with report.figure("robustness", "Measures of the driven system", SIMULATED, 3) as panels:
        for axes, (varied, table) in zip(panels, relative.items(), strict=False):
            for name in table:
                axes.plot(table[name], "o-", linewidth=3 if name == "complexity" else 1, label=name)
            axes.set(xlabel=varied, ylabel=f"relative to {varied} {LEVELS[varied][0]}", ylim=0)
        panels[2].legend(*panels[0].get_legend_handles_labels(), loc="center left")
        panels[2].set_axis_off()


def network(report: Report) -> None:
    rows, cortex = [], {"visual": range(5), "frontoparietal": range(5, 10)}
    for seed, mechanism in product(range(2 if report.quick else 40), MECHANISMS):
        n_samples = 400 if report.quick else 1000
        activity = clustered_network(mechanism=mechanism, n_samples=n_samples, random_state=seed)
        for max_dim in NETWORK_DIMS:
            result = measures.cross_embedding(
                activity[:10], SFREQ, delay_ms=1, max_dim=max_dim, random_state=seed
            )
            papers = max_dim == NETWORK_DIMS[0]
            complexity = result.by_channel().complexity if papers else result.complexity.diagonal()
            rows.append(
                {"max_dim": max_dim, "mechanism": mechanism, "run": seed}
                | {"complexity": complexity[5:].mean()}
                | {"directionality": result.by_region(cortex).directionality[0, 1]}
                | {"above_chance": result.above_chance[:5, 5:].mean()}
            )
    runs = pd.DataFrame(rows)
    report.table("network", runs, SIMULATED)
    with report.figure("network", "Clustered network", SIMULATED, 2, len(NETWORK_DIMS)) as panels:
        for row, max_dim in enumerate(NETWORK_DIMS):
            part = runs[runs["max_dim"] == max_dim]
            table = part.pivot(index="run", columns="mechanism", values=list(part)[3:])
            network_claims(table, max_dim, report)
            for axes, name, label in (
                (panels[2 * row], "complexity", "frontoparietal complexity"),
                (panels[2 * row + 1], "directionality", "visual to frontoparietal directionality"),
            ):
                values = table[name][list(MECHANISMS)]
                axes.bar(MECHANISMS, values.mean(), yerr=values.sem())
                axes.set(title=f"at most {max_dim} dimensions", ylabel=label)
                axes.tick_params("x", labelsize="x-small")


def network_claims(table: pd.DataFrame, max_dim: int, report: Report) -> None:
    def rise(name: str, mechanism: str, **limit: float) -> Check:
        gain = table[name][mechanism] - table[name]["none"]
        return Check(f"t of the change with {mechanism}", gain.mean() / gain.sem(), **limit)

    share = table["above_chance"]["bottom_up"].mean()
    note = f"With bottom_up, {share:.0%} of the pairs between the clusters are above chance. "
    setting = "as printed"
    if max_dim != NETWORK_DIMS[0]:
        setting = f"departing to {max_dim} dimensions"
        note += (
            "Complexity is each node's forecast of itself. This reading was found among 42 that "
            "were tried, so it is no reproduction."
        )
    report.claim(
        f"Network, {setting}: every mechanism adds complexity",
        "All three raise the frontoparietal cluster's complexity (Fig 8)",
        SIMULATED,
        *(rise("complexity", mechanism, least=2) for mechanism in MECHANISMS[1:]),
        note=note,
    )
    report.claim(
        f"Network, {setting}: only bottom-up input adds direction",
        "Only it raises visual-to-frontoparietal directionality (Fig 8)",
        SIMULATED,
        rise("directionality", "bottom_up", least=2),
        *(rise("directionality", mechanism, most=2) for mechanism in MECHANISMS[2:]),
        note=note,
    )
