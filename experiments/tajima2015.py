"""Tajima et al. 2015: cross-embedding of model systems, and of wake against sleep."""

import sys
from functools import partial
from itertools import product
from typing import Any

import common
import numpy as np
import pandas as pd
from claims import SIMULATED, Check, Report
from scipy import stats

from pciml import measures
from pciml.features import CrossEmbedding, SignalDiversity
from pciml.simulation import clustered_network, rossler_pair

# The model systems have no unit of time: at this rate a millisecond is a sample.
SFREQ = 1000
ROSSLER_STATES: Any = {"delay_ms": 4, "max_dim": 20}
# The paper's text does not give its ranges. It shows values relative to the first of each.
LEVELS = {"timescale": (0.5, 1, 2, 4), "noise": (0, 0.05, 0.1, 0.2)}
RIVALS = [
    "standard_coordinates",
    "correlation_dimension",
    "pca_dimension",
    "permutation_entropy",
    "lz76",
]
MECHANISMS = ("none", "bottom_up", "subcortical", "intrinsic")
ON_RECORDINGS = {
    "Complexity is higher awake": "Than under anaesthesia, p < 0.00001 (Fig 3H)",
    "Also in the most strongly coupled pairs": "The result is unaffected (S1 Fig)",
    "The difference comes from interaction": "The complexity is that of one channel's effect on "
    "another, not a result of the signals' timescale",
    "Downstream channels are more complex": "0.49 < rho < 0.62 in every state (Fig 5C)",
    "Channels are less correlated awake": "Weaker absolute correlations, p < 0.00001 (Fig 3L)",
}


def measure_rossler(pair: np.ndarray, seed: int) -> tuple[dict[str, float], np.ndarray]:
    states = ROSSLER_STATES | {"random_state": seed}
    result = measures.cross_embedding(pair, SFREQ, **states)
    standard = measures.cross_embedding(pair, SFREQ, coordinates="standard", **states)
    driven = pair[1:]
    values = {
        "directionality": result.directionality[0, 1],
        "complexity": result.complexity[0, 1],
        "driver_complexity": result.complexity[1, 0],
        "standard_coordinates": standard.complexity[0, 1],
        "correlation_dimension": measures.correlation_dimension(driven, SFREQ, **states)[0],
        "pca_dimension": measures.pca_dimension(driven, SFREQ, **states)[0],
        "permutation_entropy": measures.permutation_entropy(driven)[0],
        "lz76": measures.lz76_complexity(driven)[0],
    }
    return values, result.curves


def rossler(report: Report) -> None:
    rows, curves = [], []
    for varied, seed in product(LEVELS, range(2 if report.quick else 10)):
        for level in LEVELS[varied]:
            values, curve = measure_rossler(
                rossler_pair(
                    n_samples=2000 if report.quick else 10_000, random_state=seed, **{varied: level}
                ),
                seed,
            )
            rows.append({"varied": varied, "level": level, "run": seed} | values)
            if level == 0:
                curves.append(curve)
    runs = pd.DataFrame(rows)
    report.table("rossler", runs, SIMULATED)
    plain = runs[runs["level"] == 0]
    report.claim(
        "Rossler pair: the direction is found",
        "The driven system embeds its driver, and not the reverse (Fig 1F)",
        SIMULATED,
        Check("least directionality of the runs", plain["directionality"].min(), least=0.1),
    )
    extra = (plain["complexity"] - plain["driver_complexity"]).mean()
    report.claim(
        "Rossler pair: the driven system is more complex",
        "Complexity increases along directed interaction (Fig 1F)",
        SIMULATED,
        Check("its mean extra dimensions", extra, least=1),
        note="The driver's history forecasts little, so its complexity is poorly determined.",
    )
    report.claim(
        "Random coordinates avoid overestimation",
        "Standard ones exceed the system's 6 variables; random ones do not (Fig 2C)",
        SIMULATED,
        Check("mean complexity, random", plain["complexity"].mean(), most=6),
        Check("mean complexity, standard", plain["standard_coordinates"].mean(), least=6),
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
        dimensions = plain[["complexity", "standard_coordinates"]]
        panels[2].bar(["random", "standard"], dimensions.mean(), yerr=dimensions.sem())
        panels[2].axhline(6, color="0.4", linestyle=":")
        panels[2].set(xlabel="coordinates", ylabel="complexity (dotted: variables)")


def robustness(runs: pd.DataFrame, report: Report) -> None:
    means = runs.groupby(["varied", "level"])[["complexity", *RIVALS]].mean()
    relative = {varied: means.loc[varied] / means.loc[varied].iloc[0] for varied in LEVELS}
    change = pd.DataFrame({varied: (each - 1).abs().max() for varied, each in relative.items()})
    for varied, levels in LEVELS.items():
        report.claim(
            f"Complexity is robust to {varied}",
            "Almost independent of it (Fig 2A, B)",
            SIMULATED,
            Check("largest relative change", change[varied]["complexity"], most=0.2),
            note=f"Over {varied} {levels[0]} to {levels[-1]}.",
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
        for coordinates in ("random", "standard"):
            result = measures.cross_embedding(
                activity[:10], SFREQ, delay_ms=1, coordinates=coordinates, random_state=seed
            )
            rows.append(
                {"coordinates": coordinates, "mechanism": mechanism, "run": seed}
                | {"complexity": result.by_channel().complexity[5:].mean()}
                | {"directionality": result.by_region(cortex).directionality[0, 1]}
                | {"embeddedness": result.by_region(cortex).embeddedness[0, 1]}
            )
    runs = pd.DataFrame(rows)
    report.table("network", runs, SIMULATED)
    with report.figure("network", "Clustered network", SIMULATED, 2, 2) as panels:
        for row, (coordinates, part) in enumerate(runs.groupby("coordinates")):
            table = part.pivot(index="run", columns="mechanism", values=list(part)[3:])
            network_claims(table, str(coordinates), report)
            for axes, name, label in (
                (panels[2 * row], "complexity", "frontoparietal complexity"),
                (panels[2 * row + 1], "directionality", "visual to frontoparietal directionality"),
            ):
                values = table[name][list(MECHANISMS)]
                axes.bar(MECHANISMS, values.mean(), yerr=values.sem())
                axes.set(title=f"{coordinates} coordinates", ylabel=label)
                axes.tick_params("x", labelsize="x-small")


def network_claims(table: pd.DataFrame, coordinates: str, report: Report) -> None:
    def rise(name: str, mechanism: str, **limit: float) -> Check:
        gain = table[name][mechanism] - table[name]["none"]
        return Check(f"t of the change with {mechanism}", gain.mean() / gain.sem(), **limit)

    note = f"Embeddedness with bottom_up is {table['embeddedness']['bottom_up'].mean():.2f}. "
    note += "These are the paper's settings." if coordinates == "random" else "Not the paper's."
    report.claim(
        f"Network, {coordinates} coordinates: every mechanism adds complexity",
        "All three raise the frontoparietal cluster's complexity (Fig 8)",
        SIMULATED,
        *(rise("complexity", mechanism, least=2) for mechanism in MECHANISMS[1:]),
        note=note,
    )
    report.claim(
        f"Network, {coordinates} coordinates: only bottom-up input adds direction",
        "Only it raises visual-to-frontoparietal directionality (Fig 8)",
        SIMULATED,
        rise("directionality", "bottom_up", least=2),
        *(rise("directionality", mechanism, most=2) for mechanism in MECHANISMS[2:]),
        note=note,
    )


def uncoupled(data: np.ndarray) -> np.ndarray:
    """Each channel rotated in time by its own amount: the same signals, with no interaction."""
    n_channels, n_times = data.shape[-2:]
    shifts = np.arange(n_channels) * n_times // n_channels
    return np.stack([np.roll(data[..., row, :], by, -1) for row, by in enumerate(shifts)], -2)


def measure(embedding: dict[str, Any], recording: Any) -> dict[str, float]:
    channels, result = CrossEmbedding(**embedding).details(recording)
    by_channel, pairs = result.by_channel(), ~np.eye(len(channels), dtype=bool)
    strongest = pairs & (result.embeddedness >= np.quantile(result.embeddedness[pairs], 0.9))
    # Our directionality is positive for a driver, and the paper's figure has it for the driven.
    downstream = stats.spearmanr(by_channel.complexity, -by_channel.directionality)
    rivals = CrossEmbedding(outputs=["correlation_dimension", "pca_dimension", "lz76"], **embedding)
    shifted = recording.copy().apply_function(uncoupled, list(channels), channel_wise=False)
    return {
        "complexity": by_channel.complexity.mean(),
        **common.values_of(
            CrossEmbedding(outputs=["complexity"], **embedding), shifted, "_uncoupled"
        ),
        "complexity_strongest": result.complexity[strongest].mean(),
        "embeddedness": by_channel.embeddedness.mean(),
        "downstream_rho": downstream.statistic,
        **common.optional(rivals, recording),
        **common.optional(SignalDiversity(outputs=["sumcov"]), recording),
    }


def recordings(sessions: common.Sessions, options: common.Options, report: Report) -> None:
    embedding = {"segment_ms": options.segment_ms, "n_channels": options.channels}
    table, data = sessions.measure(
        partial(measure, embedding | {"n_test": 100 if options.quick else 1000})
    )
    report.table("recordings", table, data)
    columns = list(table.loc[:, "complexity":].drop(columns="downstream_rho"))
    tests = common.compare_states(table, columns)
    report.table("states", tests.reset_index(), data)
    note = f"Mean embeddedness is {table['embeddedness'].mean():.2f}; near 0, complexity is chance."
    if not options.cohort:
        note += " Human N3 sleep on 10 channels; the paper has anaesthetised monkeys on 128."

    def claim(name: str, *checks: Check) -> None:
        report.claim(name, ON_RECORDINGS[name], data, *checks, note=note)

    for name, column, side in (
        ("Complexity is higher awake", "complexity", {"least": 0.5}),
        ("Also in the most strongly coupled pairs", "complexity_strongest", {"least": 0.5}),
        ("Channels are less correlated awake", "sumcov", {"most": 0.5}),
    ):
        auc, p = tests.loc[column, ["auc", "p"]]
        claim(name, Check("AUC", auc, **side), Check("p", p, most=0.01))
    lost = tests.loc["complexity", "auc"] - tests.loc["complexity_uncoupled", "auc"]
    claim(
        "The difference comes from interaction",
        Check("AUC lost when the channels are shifted apart in time", lost, least=0.1),
    )
    rho = common.by_state(table, "downstream_rho").mean()
    claim(
        "Downstream channels are more complex",
        *(Check(f"mean rho, {state}", rho[state], least=0.3) for state in common.STATES),
    )
    with report.figure("states", "Each subject in both states", data, 3, 3) as panels:
        for axes, column in zip(panels, [*columns, "downstream_rho"], strict=True):
            common.draw_states(axes, table, column, column)


def experiment(options: common.Options, report: Report) -> None:
    sessions = common.wake_and_sleep(options)
    rossler(report)
    network(report)
    if sessions:
        recordings(sessions, options, report)
    else:
        for name, paper in ON_RECORDINGS.items():
            report.not_run(name, paper, common.absent("wake_sleep"))
    report.not_run(
        "A hierarchy from visual to frontoparietal cortex",
        "Present awake, and lost under anaesthesia (Fig 4)",
        "It needs both regions in one recording, with each channel's region known.",
    )


def main(argv: list[str] | None = None) -> int:
    parser = common.parser_for("tajima2015", __doc__)
    common.add_states(parser)
    add = parser.add_argument
    add("--segment-ms", type=float, default=20_000, metavar="MS", help="length of a segment")
    add("--channels", type=int, default=25, metavar="N", help="most channels to embed")
    return common.run(parser, experiment, argv)


if __name__ == "__main__":
    sys.exit(main())
