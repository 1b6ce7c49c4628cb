"""Wang et al. 2022: PCI^ST by window, rate and band, and its use for diagnosis and prognosis."""

import sys
from functools import partial
from itertools import product
from typing import Any

import common
import numpy as np
import pandas as pd
import wang_models
from claims import Check, Report

from pciml.features import PCIlz, PCIst
from pciml.io import recording_kind
from pciml.learning import compare_groups
from pciml.simulation import cohort_table, plan_cohort, simulate_recording

BANDS = [(1, 4), (5, 8), (9, 12), (13, 20), (21, 45), (1, 45)]
LENGTHS = [(0, 100), (0, 200), (0, 300)]
DELAYS = [(21, 100), (101, 200), (201, 300)]
RATES = [1000, 500, 250]
GROUPS = ["healthy", "MCS", "UWS"]
# Pearson's r with the CRS-R. The other two bands had no significant correlation.
CORRELATED = ["pcilz", "pcist_1_4hz", "pcist_5_8hz", "pcist_9_12hz", "pcist_1_45hz"]
PAPER_R = {"crs_r": [0.63, 0.45, 0.48, 0.69, 0.61], "crs_r_1y": [0.59, 0.47, 0.43, 0.75, 0.57]}


def ending(window: tuple[int, int], rate: int) -> str:
    """The main analysis, 0-300 ms at 1000 Hz, has the plain column names."""
    return "" if (window, rate) == ((0, 300), 1000) else "_{}_{}ms_at{}".format(*window, rate)


def column(band: Any = (1, 45), window: Any = (0, 300), rate: int = 1000) -> str:
    return "pcist_{}_{}hz".format(*band) + ending(window, rate)


def span(edges: tuple[int, int]) -> str:
    return "{}-{}".format(*edges)


MAIN = [*map(column, BANDS), "pcilz"]
DESIGN = pd.DataFrame(
    [(span(b), span(w), r) for b, w, r in product(BANDS, LENGTHS + DELAYS, RATES)],
    [column(*levels) for levels in product(BANDS, LENGTHS + DELAYS, RATES)],
    ["band", "window", "rate"],
)


def measure(recording: Any, quick: bool) -> dict[str, float]:
    has_trials = recording_kind(recording) == "epochs"
    average = recording.average("all") if has_trials else recording
    values: dict[str, float] = {}
    for window, rate in product(LENGTHS + DELAYS, RATES):
        pcist = PCIst(bands=BANDS, response_ms=window, resample_hz=rate, min_snr=1.2)
        if not quick or window == (0, 300) or rate == 1000:
            values |= common.values_of(pcist, average, ending(window, rate))
    pcilz = PCIlz(n_sources=300, n_resamples=100) if quick else PCIlz()
    return values | (common.optional(pcilz, recording) if has_trials else {"pcilz": np.nan})


def sessions_for(options: common.Options) -> common.Sessions:
    if not options.cohort:
        patients = plan_cohort(24 if options.quick else 211)
        table = cohort_table(patients).rename(columns={"diagnosis": "group"})
        session: Any = {"n_trials": 30} if options.quick else {"sfreq": 1000.0}
        return common.Sessions(table, [partial(simulate_recording, p, **session) for p in patients])
    sessions = common.Sessions.read(
        options.cohort,
        options,
        options.diagnosis_column,
        {"healthy": options.healthy or [], "MCS": options.mcs, "UWS": options.uws},
        {
            "crs_r": options.crs_column,
            "crs_r_1y": options.later_crs_column,
            "outcome": options.outcome_column,
        },
        numeric=list(PAPER_R),
    )
    table = sessions.table
    if "outcome" in table:
        table = table.assign(
            outcome=common.grouped(table["outcome"], {"good": options.good, "poor": options.poor})
        )
    if table["subject"].duplicated().any():
        common.note("As the paper has one session a person, only each subject's first is used.")
    sessions = common.Sessions(table, sessions.loaders).only(~table["subject"].duplicated())
    return sessions.first(12) if options.quick else sessions


def groups(table: pd.DataFrame, data: str, report: Report) -> None:
    # The paper's two ANOVAs: a short window at a low rate has too few samples.
    design = DESIGN[(DESIGN["rate"] == 1000) | (DESIGN["window"] == "0-300")]
    tests = compare_groups(
        table[[*design.index, "pcilz"]], table["group"], table["subject"], design=design
    ).tables
    for name in ("descriptives", "anova", "pairwise", "repeated_anova"):
        report.table(name, tests[name], data)
    pairs = tests["pairwise"].query("test == 'student_t'")
    # A group that is significantly lower is not significantly higher.
    p_higher = pairs["p_adjusted"].where(~(pairs["difference"] <= 0), 1)
    p_higher.index = pd.MultiIndex.from_frame(pairs[["feature", "group_a", "group_b"]])
    effects = tests["repeated_anova"].set_index("effect")["p"]
    effects = effects[~effects.index.duplicated(keep=False)]

    def higher(name: str, feature: str, pair: Any = ("MCS", "UWS"), found: bool = True) -> Check:
        p = p_higher.get((feature, *pair), np.nan)
        return Check(
            f"p of {pair[0]} > {pair[1]}, {name}", p, **{"most" if found else "least": 0.05}
        )

    def claim(name: str, paper: str, *checks: Check, note: str = "") -> None:
        report.claim(name, paper, data, *checks, note=note)

    both = {"PCI^ST": column(), "PCI^LZ": "pcilz"}
    claim(
        "Both indices are higher in MCS than in UWS",
        "Fig 1A",
        *(higher(*each) for each in both.items()),
    )
    claim(
        "Healthy people score above MCS patients",
        "With PCI^LZ and in every band (Fig 1A, 5B)",
        *(higher(name, name, ("healthy", "MCS")) for name in MAIN),
    )
    d = pairs.query("group_a == 'MCS'").set_index("feature")["cohens_d"]
    lead = d[column()] - d[[column(window=window) for window in LENGTHS[:2]]].max()
    claim(
        "300 ms is the best length",
        "It maximises the differences between groups (Fig 4A)",
        higher("0-300 ms", column()),
        Check("its lead in Cohen's d over shorter ones", lead, least=0),
    )
    claim(
        "The difference comes after 100 ms",
        "MCS and UWS differ at 101-200 and 201-300 ms, but not at 21-100 ms (Fig 4B)",
        *(higher(f"{span(w)} ms", column(window=w), found=w[0] > 100) for w in DELAYS),
    )
    claim(
        "The groups differ at every rate",
        "At 1000, 500 and 250 Hz (Fig 5A)",
        *(higher(f"{rate} Hz", column(rate=rate)) for rate in RATES),
    )
    change = table[column(rate=250)].mean() / table[column()].mean() - 1
    claim(
        "The rate has no effect",
        "F = 0.01, p = 0.99",
        Check("p of rate", effects.get("rate", np.nan), least=0.05),
        Check("change of the mean from 1000 to 250 Hz", change, -0.05, 0.05),
        note="Our test is within subjects, so it finds a consistent change however small.",
    )
    claim(
        "MCS exceeds UWS in the slow bands",
        "In 1-4, 5-8 and 9-12 Hz (Fig 5B)",
        *(higher(f"{span(band)} Hz", column(band)) for band in BANDS[:3]),
    )
    claim(
        "MCS does not exceed UWS in the fast bands",
        "Not in 13-20 or 21-45 Hz (Fig 5B)",
        *(higher(f"{span(band)} Hz", column(band), found=False) for band in BANDS[3:5]),
    )
    claim(
        "Band, window and group interact",
        "F = 9.8, p < 0.001",
        Check("p", effects.get("group x band x window", np.nan), most=0.05),
    )

    factors = {
        "length (ms), 1-45 Hz": {span(w): column(window=w) for w in LENGTHS},
        "delay (ms), 1-45 Hz": {span(w): column(window=w) for w in DELAYS},
        "rate (Hz), 1-45 Hz": {str(rate): column(rate=rate) for rate in RATES},
        "band (Hz), 0-300 ms": {span(band): column(band) for band in BANDS},
    }
    with report.figure("groups", "PCI^ST by group: mean and SD", data, 2, 2) as panels:
        for axes, (name, levels) in zip(panels, factors.items(), strict=True):
            places = np.arange(len(levels))
            for shift, group in zip((-0.27, 0, 0.27), GROUPS, strict=True):
                part = table.loc[table["group"] == group, list(levels.values())]
                axes.bar(places + shift, part.mean(), 0.25, yerr=part.std(), label=group)
            axes.set(xlabel=name, ylabel="PCI^ST", xticks=places, xticklabels=levels, ylim=0)
        panels[3].legend()


def whole_grid(patients: pd.DataFrame, data: str, report: Report) -> None:
    features = patients.filter(DESIGN.index)
    tests = compare_groups(features, patients["group"], patients["subject"]).tables["pairwise"]
    grid = DESIGN.join(tests.query("family == 'ranks'").set_index("feature")[["auc", "cohens_d"]])
    report.table("grid", grid.rename_axis("feature").reset_index(), data)
    with report.figure("grid", "AUC of MCS against UWS, not cross-validated", data, 3) as panels:
        for axes, (rate, part) in zip(panels, grid.groupby("rate", sort=False), strict=True):
            auc = part["auc"].to_numpy().reshape(len(BANDS), -1)
            axes.imshow(auc, vmin=0.5, vmax=1.25, cmap="Blues", aspect="auto")
            for (row, place), value in np.ndenumerate(auc):
                text = "" if np.isnan(value) else f"{value:.2f}"
                axes.text(place, row, text, ha="center", va="center", fontsize="small")
            axes.set_xticks(range(6), map(span, LENGTHS + DELAYS), rotation=45)
            axes.set_yticks(range(6), map(span, BANDS))
            axes.set(title=f"{rate} Hz", xlabel="window (ms)", ylabel="band (Hz)")


def correlations(patients: pd.DataFrame, data: str, report: Report) -> None:
    scores = patients.reindex(columns=list(PAPER_R))
    tests = compare_groups(
        patients[MAIN], patients["group"], patients["subject"], covariates=scores
    ).tables["correlations"]
    report.table("correlations", tests, data)
    with report.figure("correlations", "Patients' CRS-R", data, 2, 2) as panels:
        for at, (score, words) in enumerate(
            {"crs_r": "CRS-R", "crs_r_1y": "CRS-R a year on"}.items()
        ):
            found = tests[(tests["covariate"] == score) & (tests["method"] == "pearson")]
            found = found.set_index("feature").reindex(MAIN).astype({"r": float, "low": float})
            paper, r = pd.Series(PAPER_R[score], CORRELATED), found["r"]
            measured = [name for name in CORRELATED if patients[name].notna().any()]
            report.claim(
                f"Complexity correlates with the {words}",
                "r = " + ", ".join(f"{value} for {name}" for name, value in paper.items()),
                data,
                *(Check(f"low end of r = {r[n]:.2f}, {n}", found["low"][n], 0) for n in measured),
                note="Low ends of 95 % intervals, over patients only.",
            )
            report.claim(
                f"9-12 Hz correlates best with the {words}",
                "And 13-20 and 21-45 Hz not at all",
                data,
                Check("its lead in r", r["pcist_9_12hz"] - r.drop("pcist_9_12hz").max(), least=0),
                *(Check(f"p of {n}", found["p"][n], least=0.05) for n in map(column, BANDS[3:5])),
            )
            panels[at].barh(MAIN, r, label="ours")
            panels[at].plot(paper, paper.index, "kD", label="paper")
            panels[at].set(xlabel=f"r with the {words}", xlim=(min(0, r.min()), 1))
            panels[2 + at].plot(patients["pcist_9_12hz"], scores[score], "o", alpha=0.5)
            panels[2 + at].set(xlabel="PCI^ST, 9-12 Hz", ylabel=words)
        panels[0].legend(loc="lower right")


def experiment(options: common.Options, report: Report) -> None:
    table, data = sessions_for(options).measure(partial(measure, quick=options.quick))
    features = report.table("features", table, data)
    patients = table[table["group"] != "healthy"]
    groups(table, data, report)
    whole_grid(patients, data, report)
    correlations(patients, data, report)
    wang_models.table_two(features, patients, data, report)
    pools = {"the paper's features": MAIN, "the whole grid": [*table.filter(DESIGN.index), "pcilz"]}
    wang_models.selection(patients, pools, data, report)


def main(argv: list[str] | None = None) -> int:
    parser = common.parser_for("wang2022", __doc__, real_data=False)
    add, labels = parser.add_argument, {"nargs": "+", "metavar": "LABEL"}
    add("--diagnosis-column", default="diagnosis", metavar="COLUMN", help="each person's group")
    add("--healthy", **labels, help="the healthy people, if there are any")
    add("--mcs", default=["MCS"], **labels, help="the minimally conscious")
    add("--uws", default=["UWS"], **labels, help="the unresponsive")
    add("--crs-column", metavar="COLUMN", help="the CRS-R, if not 'crs_r'")
    add("--later-crs-column", metavar="COLUMN", help="the CRS-R a year on, if not 'crs_r_1y'")
    add("--outcome-column", metavar="COLUMN", help="the outcome, if not 'outcome'")
    add("--good", default=["good"], **labels, help="the good outcomes")
    add("--poor", default=["poor"], **labels, help="the poor outcomes")
    return common.run(parser, experiment, argv)


if __name__ == "__main__":
    sys.exit(main())
