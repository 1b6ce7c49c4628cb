"""Casali et al. 2013: PCI^LZ and its time course, by kind of response, site and intensity."""

import sys
from functools import partial
from itertools import product
from typing import Any

import common
import numpy as np
import pandas as pd
from claims import REAL, SIMULATED, Check, Report

from pciml import InputError, measures
from pciml.features import PCIlz
from pciml.learning import compare_groups
from pciml.simulation import simulate_recording, simulate_spread

SPREADS = {"local": "local", "uniform": "widespread, uniform", "varied": "widespread, varied"}
# The electrodes over Brodmann's areas 19, 7, 4, 6 and 8, and 80 to 160 V/m as shares of 120.
SITES, INTENSITIES = ("O1", "P1", "Cz", "FC1", "F1"), (0.67, 1, 1.33)
TIMES_MS = np.arange(0, 301, 25)
CURVE = [f"pci_{time}ms" for time in TIMES_MS]


def measure(recording: Any) -> dict[str, float]:
    sources, result = PCIlz().details(recording)
    curve = np.interp(TIMES_MS, sources.times_ms, result.over_time, left=0)
    values = {"pci": result.value, "entropy": result.entropy, "significant": result.matrix.mean()}
    return values | dict(zip(CURVE, curve, strict=True))


def draw_matrix(axes: Any, matrix: np.ndarray, span: tuple[float, float], title: str) -> None:
    extent = (*span, 0, len(matrix))
    axes.imshow(matrix, cmap="Greys", aspect="auto", origin="lower", extent=extent, vmin=0, vmax=1)
    axes.set(title=title, xlabel="ms", ylabel="sources, sorted")


def draw_curves(axes: Any, table: pd.DataFrame) -> None:
    for number, (group, part) in enumerate(table.groupby("group")):
        axes.plot(TIMES_MS, part[CURVE].T.to_numpy(), color=f"C{number}", alpha=0.2, linewidth=0.7)
        axes.plot(TIMES_MS, part[CURVE].mean(), color=f"C{number}", linewidth=2.5, label=group)
    axes.set(xlabel="ms", ylabel="PCI(t)")
    axes.legend()


def kinds_of_response(report: Report) -> None:
    people = common.people("healthy", 1 if report.quick else 10)
    simulate = partial(simulate_spread, n_trials=40 if report.quick else 150)
    table, _ = common.Sessions.of(
        ({"subject": person.subject, "group": spread}, partial(simulate, person, spread=spread))
        for person, spread in product(people, SPREADS)
    ).measure(measure)
    report.table("responses", table, SIMULATED)
    pci = table.pivot(index="subject", columns="group", values="pci")
    for spread, words in (("local", "a local"), ("uniform", "a widespread but uniform")):
        part = table[table["group"] == spread]
        report.claim(
            f"PCI is low for {words} response",
            "Lower than for a widespread and varied one, whatever its extent (Fig 2)",
            SIMULATED,
            Check("highest PCI", pci[spread].max(), most=pci["varied"].min()),
            note=f"The limit is the lowest PCI of a varied response. Mean PCI: "
            f"{pci[spread].mean():.2f} against {pci['varied'].mean():.2f}. Significant: "
            f"{part['significant'].mean():.0%} of the matrix. Too little for any PCI but 0: "
            f"{(part['pci'] == 0).sum()} of {len(part)}.",
        )
    with report.figure("responses", "Three kinds of response", SIMULATED, 3, 2) as panels:
        for column, (spread, title) in enumerate(SPREADS.items()):
            epochs = simulate(people[0], spread=spread)
            sources, result = PCIlz().details(epochs)
            average = epochs.average().crop(-0.1, 0.3)
            panels[column].plot(1000 * average.times, 1e6 * average.data.T, "k", linewidth=0.4)
            panels[column].set(title=title, xlabel="ms", ylabel="\N{MICRO SIGN}V")
            span = sources.times_ms[0], sources.times_ms[-1]
            draw_matrix(panels[3 + column], result.matrix, span, f"PCI {result.value:.2f}")
    with report.figure("responses_over_time", "PCI(t) by kind of response", SIMULATED) as (axes,):
        draw_curves(axes, table.replace({"group": SPREADS}))


def simulated_sessions(quick: bool) -> common.Sessions:
    """Awake at every site and intensity, and asleep at every intensity over one site."""
    sites, intensities = (SITES[3:], INTENSITIES[::2]) if quick else (SITES, INTENSITIES)
    return common.Sessions.of(
        (
            {"subject": person.subject, "group": state, "site": site, "intensity": intensity},
            partial(
                simulate_recording,
                patient,
                n_trials=40 if quick else 150,
                stimulation_site=site,
                intensity=intensity,
                random_state=session,
            ),
        )
        for person in common.people("healthy", 2 if quick else 8)
        for state, patient in common.in_both_states(person).items()
        for session, (site, intensity) in enumerate(product(sites, intensities))
        if state == "conscious" or site == "FC1"
    )


def states(table: pd.DataFrame, data: str, report: Report) -> None:
    awake, asleep = (table[table["group"] == state] for state in common.STATES)
    zeros = table["pci"].eq(0).groupby(table["group"]).sum()
    note = f"Sessions with too few significant sources, and so a PCI of 0: {zeros['conscious']} "
    note += f"of {len(awake)} conscious, {zeros['unconscious']} of {len(asleep)} unconscious."
    report.claim(
        "PCI separates conscious from unconscious sessions",
        "No overlap: 0.44 to 0.67 against 0.12 to 0.31 (Fig 3A)",
        data,
        Check("lowest conscious PCI", awake["pci"].min(), least=asleep["pci"].max()),
        note=f"The limit is the highest unconscious PCI. {note}",
    )
    report.claim(
        "The level of PCI",
        "0.55 (SD 0.05) conscious and 0.23 (SD 0.04) unconscious",
        data,
        Check("conscious mean", awake["pci"].mean(), 0.45, 0.65),
        Check("unconscious mean", asleep["pci"].mean(), 0.15, 0.31),
        note="Levels depend on the head model, and ours is a template.",
        needs_real=True,
    )
    gain = (awake[CURVE].mean() - asleep[CURVE].mean()).diff().to_numpy()[1:]
    middles_ms = TIMES_MS[1:] - 12.5
    report.claim(
        "PCI(t) diverges early",
        "The growth rates differ most between 50 and 150 ms (Fig 3C)",
        data,
        Check("ms of the largest difference in growth", middles_ms[gain.argmax()], 50, 150),
        note=note,
    )
    with report.figure("states", "PCI(t) by state", data, 2) as panels:
        draw_curves(panels[0], table)
        panels[1].bar(middles_ms, gain, width=22)
        panels[1].set(xlabel="ms", ylabel="extra growth when conscious")


def stimulation(awake: pd.DataFrame, data: str, report: Report) -> None:
    factors = [
        name for name in ("site", "intensity") if name in awake and awake[name].nunique() > 1
    ]
    for name in ("site", "intensity"):
        claim = f"PCI does not depend on the {name} of stimulation"
        paper = "No significant effect in awake people, p = 0.4 (Fig 3A)"
        if name not in factors:
            report.not_run(claim, paper, f"No {name} varies. Name it with --{name}-column.")
            continue
        try:
            tests = compare_groups(awake[["pci"]], awake[name], awake["subject"]).tables["anova"]
        except InputError as error:
            report.not_run(claim, paper, str(error))
            continue
        means = awake.groupby(name)["pci"].mean()
        report.claim(
            claim,
            paper,
            data,
            Check("p", tests.query("family == 'means'")["p"].iloc[0], least=0.05),
            note="Mean PCI: "
            + ", ".join(f"{v:.2f} at {level}" for level, v in means.items())
            + ".",
        )
    if factors:
        with report.figure("stimulation", "Conscious sessions", data, len(factors)) as panels:
            for axes, name in zip(panels, factors, strict=True):
                means = awake.pivot_table("pci", name, "subject").rename(index=str)
                axes.plot(means.index, means.to_numpy(), color="0.75", marker=".", linewidth=0.6)
                axes.plot(means.mean(axis=1), "o-", linewidth=2)
                axes.set(xlabel=name, ylabel="PCI by subject, and the mean")
                axes.set_ylim(0, 1.1 * awake["pci"].max() + 0.01)


def real_matrix(options: common.Options, report: Report) -> None:
    claim, paper = "PCI of a real matrix of sources", "Every session lies within 0.12 to 0.67"
    path = options.data / "tep" / "significant_sources.npz"
    if not path.is_file():
        report.not_run(claim, paper, common.absent("tep"))
        return
    with np.load(path) as arrays:
        result = measures.pcilz(arrays["matrix"])
    note = "One matrix from another source pipeline; the person's state is not known."
    report.claim(claim, paper, REAL, Check("PCI", result.value, 0.12, 0.67), note=note)
    with report.figure("real_matrix", "Significant sources", REAL, 2) as panels:
        draw_matrix(panels[0], result.matrix, (0, len(result.over_time)), f"PCI {result.value:.2f}")
        panels[0].set(xlabel="samples")
        panels[1].plot(result.over_time)
        panels[1].set(xlabel="samples", ylabel="PCI(t)")


def experiment(options: common.Options, report: Report) -> None:
    if options.cohort:
        sessions = common.read_states(
            options.cohort, options, site=options.site_column, intensity=options.intensity_column
        )
        sessions = sessions.first(4) if options.quick else sessions
    else:
        sessions = simulated_sessions(options.quick)
    table, data = sessions.measure(measure)
    report.table("sessions", table, data)
    kinds_of_response(report)
    states(table, data, report)
    stimulation(table[table["group"] == "conscious"], data, report)
    real_matrix(options, report)


def main(argv: list[str] | None = None) -> int:
    parser = common.parser_for("casali2013", __doc__)
    common.add_states(parser)
    add = parser.add_argument
    add("--site-column", metavar="COLUMN", help="the stimulated site, if not 'site'")
    add("--intensity-column", metavar="COLUMN", help="its intensity's level, if not 'intensity'")
    return common.run(parser, experiment, argv)


if __name__ == "__main__":
    sys.exit(main())
