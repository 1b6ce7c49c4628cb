"""Comolatti et al. 2019: PCI^ST beside PCI^LZ, its stability, its cut-off, and intracranially."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import common
import comolatti_benchmark as benchmark
import numpy as np
import pandas as pd
from claims import REAL, Check, Report
from comolatti_benchmark import RATES, SETUPS

from pciml import read_recording
from pciml.features import load_feature_set
from pciml.learning import SVMClassifier
from pciml.simulation import simulate_intracranial, simulate_recording

SESSION: Any = {"n_trials": 200, "sfreq": 725.0}
SITES = ("F1", "P1", "F2", "P2", "Cz")
# Of 49 MCS patients, those above the benchmark's cut-off (Fig 6A).
DETECTED = {"pcist": 45, "pcist_19": 44, "pcist_8": 41}
REAL_RESPONSES = ("comolatti_sample.mat", "motor_cortex-ave.fif")


def simulated_sessions(quick: bool) -> common.Sessions:
    rows = [
        ({"subject": person.subject, "group": state}, partial(simulate_recording, one, **SESSION))
        for person in common.people("healthy", 2 if quick else 16)
        for state, one in common.in_both_states(person).items()
    ]
    average = partial(simulate_recording, kind="average", **SESSION)
    for diagnosis, count in (("MCS", 49), ("UWS", 43)):
        rows += [
            (
                {"subject": patient.subject, "group": diagnosis},
                partial(average, patient, stimulation_site=site, random_state=session),
            )
            for patient in common.people(diagnosis, 1 if quick else count)
            for session, site in enumerate(SITES[:2])
        ]
    return common.Sessions.of(rows)


def cutoff_of(table: pd.DataFrame, column: str) -> float:
    """The value at which a linear SVM, fitted to the benchmark, starts to say conscious."""
    table = table.dropna(subset=column)
    if table["group"].nunique() < 2:
        return np.nan
    svm = SVMClassifier().fit(
        table[[column]].to_numpy(), table["group"] == "conscious", table["subject"]
    )
    at_zero, at_one = svm.decision_function([[0.0], [1.0]])
    return at_zero / (at_zero - at_one) if at_one > at_zero else np.nan


def patients(
    sessions: common.Sessions, known: pd.DataFrame, known_data: str, report: Report
) -> None:
    name = "The benchmark's cut-off detects MCS patients"
    if sessions.table.empty:
        report.not_run(name, "92 % of them (Fig 6A)", "Name the patients with --mcs and --uws.")
        return
    table, data = sessions.measure(benchmark.on_setups)
    data = data if known_data == REAL else known_data
    report.table("patients", table, data)
    best = table.groupby(["group", "subject"])[list(SETUPS)].max()
    cutoffs = pd.Series({column: cutoff_of(known, column) for column in SETUPS})
    above = (best >= cutoffs).where(best.notna() & cutoffs.notna()).astype(float)
    shares = above.groupby("group").mean().reindex(["MCS", "UWS"])
    summary = shares.T.add_suffix("_above").assign(cutoff=cutoffs)
    report.table("cutoffs", summary.rename_axis(index="feature").reset_index(), data)
    for column, words in SETUPS.items():
        expected, uws = DETECTED[column] / 49, Check("UWS above it", shares.loc["UWS", column])
        report.claim(
            f"{name}, {words}",
            f"{expected:.0%} of them, by each patient's highest session (Fig 6A)",
            data,
            Check("share above the cut-off", shares.loc["MCS", column], least=expected - 0.1),
            note=f"{Check('Cut-off', cutoffs[column]).result}; share of {uws.result} (the paper: "
            "about 0.3).",
            needs_real=True,
        )
    with report.figure(
        "cutoffs", "The benchmark's cut-off, applied to patients", data, 3
    ) as panels:
        everyone = pd.concat([known, best.reset_index()])
        groups = [*common.STATES, "MCS", "UWS"]
        for axes, (column, words) in zip(panels, SETUPS.items(), strict=True):
            for place, group in enumerate(groups):
                values = everyone.loc[everyone["group"] == group, column]
                axes.plot(place + np.linspace(-0.2, 0.2, len(values)), values, "o", alpha=0.7)
            axes.axhline(cutoffs[column], color="0.3", linestyle=":")
            axes.set(title=words, ylabel="PCI^ST (dotted: cut-off)")
            axes.set_xticks(range(4), groups, fontsize="small")


def intracranial_sessions(options: common.Options) -> common.Sessions:
    if options.intracranial:
        sessions = common.read_states(options.intracranial, options, site=options.site_column)
        return sessions.first(4) if options.quick else sessions
    return common.Sessions.of(
        (
            {"subject": person.subject, "group": state, "site": site},
            partial(simulate_intracranial, one, stimulation_site=site, random_state=session),
        )
        for person in common.people("healthy", 3 if options.quick else 9)
        for state, one in common.in_both_states(person).items()
        for session, site in enumerate(SITES[: 1 if options.quick else None])
    )


def intracranial(sessions: common.Sessions, report: Report) -> None:
    table, data = sessions.measure(
        partial(common.values_of, load_feature_set("spes").transformer())
    )
    report.table("intracranial", table, data)
    by_site = table.assign(
        subject=table.filter(["subject", "site"]).astype(str).agg(" ".join, axis=1)
    )
    pairs = common.by_state(by_site, "pcist").dropna()
    lower = pairs["unconscious"] < pairs["conscious"]
    report.claim(
        "Intracranial PCI^ST is lower asleep",
        "At each of 42 stimulated sites in 9 patients (Fig 8)",
        data,
        Check("share of sites where it is lower", lower.mean(), least=1),
        note=f"Lower at {lower.sum()} of {len(pairs)} sites.",
    )
    report.claim(
        "The size of the intracranial fall",
        "46.5 % on average (Fig 8J)",
        data,
        Check("mean fall", (1 - pairs["unconscious"] / pairs["conscious"]).mean(), 0.3, 0.63),
        needs_real=True,
    )
    with report.figure("intracranial", "Intracranial responses", data) as (axes,):
        common.draw_states(axes, by_site, "pcist", "PCI^ST of each stimulated site")


def real_responses(folder: Path, report: Report) -> None:
    papers = {
        "Real responses score as awake ones": "47.9, with an SD of 12.7 (Fig 3A)",
        "Real responses: sampling rate does not matter": "From 725 down to 200 Hz (Fig 5A)",
        "Real response: fewer channels give less": "With 19, and by 28 % with 8 (Fig 5C)",
    }
    if not all((folder / name).is_file() for name in REAL_RESPONSES):
        for claim in papers.items():
            report.not_run(*claim, common.absent("tep"))
        return
    rows = {}
    for name in REAL_RESPONSES:
        stored = read_recording(folder / name)
        # The paper's responses end at 45 Hz. These do not, and it matters.
        filtered = stored.copy().filter(None, 45, method="iir", verbose="error")
        for state, average in (("as stored", stored), ("below 45 Hz", filtered)):
            setups = benchmark.on_setups(average) if "Cz" in average.ch_names else {}
            rows[state, name] = benchmark.at_rates(average) | setups
    table = pd.DataFrame(rows).T.rename_axis(["filter", "file"]).sort_index()
    report.table("real_responses", table.reset_index(), REAL)
    for name, filtered, stored in zip(
        papers,
        real_checks(table.loc["below 45 Hz"]),
        real_checks(table.loc["as stored"]),
        strict=True,
    ):
        note = "Low-passed at 45 Hz, as in the paper. As stored: "
        note += "; ".join(check.result for check in stored)
        report.claim(name, papers[name], REAL, *filtered, note=f"{note}.")
    with report.figure("real_responses", "Two awake responses", REAL, 2, sharey=True) as panels:
        for axes, (state, part) in zip(panels, table.groupby("filter"), strict=True):
            for (_, name), row in part.iterrows():
                axes.plot([*RATES, 1000], row[[*RATES.values(), "pcist"]], "o-", label=name)
            axes.set(title=state, xlabel="sampling rate (Hz)", ylabel="PCI^ST", ylim=(0, 55))
        panels[0].legend(loc="lower right")


def real_checks(table: pd.DataFrame) -> list[list[Check]]:
    change = table[list(RATES.values())].div(table["pcist"], axis=0).sub(1).abs().max(axis=1)
    loss = 1 - table[["pcist_19", "pcist_8"]].div(table["pcist"], axis=0).mean()
    return [
        [Check(name, value, 22.6, 73.2) for name, value in table["pcist"].items()],
        [Check(f"largest change in {name}", value, most=0.1) for name, value in change.items()],
        [
            Check("loss with 19", loss["pcist_19"], 0, 0.43),
            Check("loss with 8", loss["pcist_8"], 0.13, 0.43),
        ],
    ]


def experiment(options: common.Options, report: Report) -> None:
    if options.cohort:
        labels = (options.conscious, options.unconscious, options.mcs or [], options.uws or [])
        groups = dict(zip([*common.STATES, "MCS", "UWS"], labels, strict=True))
        sessions = common.Sessions.read(options.cohort, options, options.state_column, groups)
        sessions = sessions.first(4) if options.quick else sessions
    else:
        sessions = simulated_sessions(options.quick)
    depth_sessions = intracranial_sessions(options)
    in_benchmark = sessions.table["group"].isin(common.STATES)
    table, data = benchmark.analyse(sessions.only(in_benchmark), report)
    patients(sessions.only(~in_benchmark), table, data, report)
    intracranial(depth_sessions, report)
    real_responses(options.data / "tep", report)


def main(argv: list[str] | None = None) -> int:
    parser = common.parser_for("comolatti2019", __doc__)
    common.add_states(parser)
    add = parser.add_argument
    add("--mcs", nargs="+", metavar="LABEL", help="the states of minimally conscious patients")
    add("--uws", nargs="+", metavar="LABEL", help="the states of unresponsive patients")
    add("--intracranial", type=Path, metavar="TABLE", help="a like table of intracranial sessions")
    add("--site-column", metavar="COLUMN", help="its stimulated sites, if not 'site'")
    return common.run(parser, experiment, argv)


if __name__ == "__main__":
    sys.exit(main())
