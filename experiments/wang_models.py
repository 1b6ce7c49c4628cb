"""The part of wang2022.py that classifies: Table II, and the cost of choosing features first."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from claims import Check, Report
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from pciml import studies
from pciml.learning import SVMClassifier

# The column of labels, its positive and negative label, and the score that ranks the features.
TASKS = {
    "diagnosis": ("group", "UWS", "MCS", "crs_r"),
    "prognosis": ("outcome", "poor", "good", "crs_r_1y"),
}
METRICS = ["sensitivity", "specificity", "f1", "auc", "accuracy"]
TABLE_II = {
    "diagnosis": {
        "pcist_9_12hz": [0.839, 0.799, 0.849, 0.893, 0.822],
        "pcist_1_45hz": [0.735, 0.763, 0.798, 0.811, 0.744],
        "pcilz": [0.783, 0.709, 0.788, 0.816, 0.752],
    },
    "prognosis": {
        "pcist_9_12hz": [0.892, 0.793, 0.887, 0.908, 0.856],
        "pcist_1_45hz": [0.775, 0.683, 0.802, 0.811, 0.748],
        "pcilz": [0.691, 0.527, 0.757, 0.624, 0.655],
    },
}
ALONE = "clinical columns alone"


def labelled(patients: pd.DataFrame, task: str, report: Report) -> pd.DataFrame | None:
    """The patients with a label, or None if some fold would lack a class."""
    target, positive, negative, _ = TASKS[task]
    labels = patients.reindex(columns=[target])[target]
    enough = min(labels.eq(positive).sum(), labels.eq(negative).sum()) >= 2 * n_folds(report)
    return patients[labels.notna()] if enough else None


def n_folds(report: Report) -> int:
    return 2 if report.quick else 5


def too_few(report: Report) -> str:
    return f"It needs {2 * n_folds(report)} patients of each class."


def table_two(features: Path, patients: pd.DataFrame, data: str, report: Report) -> None:
    rows = []
    for task, (target, positive, negative, _) in TASKS.items():
        if labelled(patients, task, report) is None:
            report.not_run(f"Table II, {task}", "AUC up to 0.9", too_few(report))
            continue
        columns = [name for name in TABLE_II[task] if patients[name].notna().any()]
        result = studies.train(
            features,
            target=target,
            positive=positive,
            negative=negative,
            columns=columns,
            clinical=["group"] if task == "prognosis" else [],
            folds=n_folds(report),
            repeats=1 if report.quick else 20,
            out=report.out / task,
            tracking_uri="none",
            jobs=1,
        )
        ours = result.table.set_index("model").reindex([*TABLE_II[task], ALONE])
        table_claims(task, ours, data, report)
        paper = pd.DataFrame(TABLE_II[task], METRICS).T.add_prefix("paper_")
        both = ours.filter(regex="|".join(METRICS)).join(paper).dropna(how="all")
        rows.append(both.rename({ALONE: "diagnosis alone"}).reset_index().assign(task=task))
    if not rows:
        return
    table = pd.concat(rows, ignore_index=True)
    report.table("table_2", table.set_index(["task", "model"]).reset_index(), data)
    with report.figure("table_2", "Table II", data, len(rows)) as panels:
        for axes, (task, part) in zip(panels, table.groupby("task"), strict=True):
            axes.hlines(part["model"], part["auc_low"], part["auc_high"])
            axes.plot(part["auc"], part["model"], "o", label="ours, with 95 % interval")
            axes.plot(part["paper_auc"], part["model"], "kD", label="paper")
            axes.set(title=task, xlabel="cross-validated AUC", ylim=(len(part) - 0.5, -1.2))
        panels[0].legend(loc="upper left")


def table_claims(task: str, ours: pd.DataFrame, data: str, report: Report) -> None:
    auc = ours["auc"]
    for name, values in TABLE_II[task].items():
        paper, row = dict(zip(METRICS, values, strict=True)), ours.loc[name]
        report.claim(
            f"Table II, {task} from {name}",
            ", ".join(f"{metric} {value}" for metric, value in paper.items()),
            data,
            Check(
                f"AUC {row['auc']:.3f} less the paper's",
                row["auc"] - paper["auc"],
                row["auc"] - row["auc_high"],
                row["auc"] - row["auc_low"],
            ),
            note="The limits put the paper's AUC within our 95 % interval. Ours: "
            + ", ".join(f"{metric} {row[metric]:.3f}" for metric in METRICS)
            + ".",
            needs_real=True,
        )
    lead = auc["pcist_9_12hz"] - auc[["pcist_1_45hz", "pcilz"]].max()
    report.claim(
        f"9-12 Hz is best for {task}",
        "The highest AUC of the three (Table II)",
        data,
        Check("its lead in AUC", lead, least=0),
    )
    if task == "prognosis":
        report.claim(
            "9-12 Hz foretells more than the diagnosis does",
            "AUC 0.908; the paper's counts give 0.71 for the diagnosis alone",
            data,
            Check("its lead in AUC", auc["pcist_9_12hz"] - auc[ALONE], least=0),
            note=f"The diagnosis alone has an AUC of {auc[ALONE]:.2f}.",
        )


def both_procedures(
    X: np.ndarray, y: np.ndarray, score: np.ndarray, folds: StratifiedKFold
) -> dict[str, float]:
    """The AUC of the feature that correlates best with the score, by where it is chosen."""
    favourite = [pd.DataFrame(X).corrwith(pd.Series(score)).abs().idxmax()]
    aucs = []
    for train, test in folds.split(X, y):
        first = SVMClassifier().fit(X[train][:, favourite], y[train])
        nested = SVMClassifier(n_best=1).fit(X[train], y[train], select_by=score[train])
        scores = first.decision_function(X[test][:, favourite]), nested.decision_function(X[test])
        aucs.append([roc_auc_score(y[test], each) for each in scores])
    return dict(zip(("whole_cohort", "in_fold"), np.mean(aucs, axis=0), strict=True))


def selection(
    patients: pd.DataFrame, pools: Mapping[str, list[str]], data: str, report: Report
) -> None:
    rows = []
    paper = "Features are chosen on all patients, and the AUC is given to within 0.006"
    for task, (target, positive, _, score) in TASKS.items():
        claim = f"Choosing features on the whole cohort does not inflate {task}"
        cases = labelled(patients, task, report)
        if cases is None:
            report.not_run(claim, paper, too_few(report))
            continue
        y = cases[target].eq(positive).to_numpy()
        guide = cases[score].to_numpy(float, na_value=np.nan) if score in cases else y * 1.0
        repeats = product(pools, ("true", "shuffled"), range(1 if report.quick else 20))
        for pool, labels, repeat in repeats:
            X = cases[pools[pool]].dropna(axis=1)
            X = X.loc[:, X.nunique() > 1].to_numpy()
            if labels == "shuffled":
                X = np.random.default_rng(repeat).permutation(X)
            folds = StratifiedKFold(n_folds(report), shuffle=True, random_state=repeat)
            facts = {"task": task, "pool": pool, "labels": labels, "repeat": repeat}
            rows.append(facts | both_procedures(X, y, guide, folds))
        means = pd.DataFrame(rows).groupby(["task", "labels", "pool"]).mean().loc[task]
        gain = means["whole_cohort"] - means["in_fold"]
        report.claim(
            claim,
            paper,
            data,
            *(Check(f"AUC gained, from {pool}", gain["true", pool], most=0.01) for pool in pools),
            note="With shuffled labels, where no feature is any use, the gain is "
            + " and ".join(f"{gain['shuffled', pool]:.3f}" for pool in pools)
            + ".",
        )
    if not rows:
        return
    runs = pd.DataFrame(rows)
    report.table("selection", runs, data)
    tasks = runs.groupby("task")
    with report.figure("selection", "Where the feature is chosen", data, len(tasks)) as panels:
        for axes, (task, part) in zip(panels, tasks, strict=True):
            means = part.groupby(["labels", "pool"], sort=False)[["whole_cohort", "in_fold"]].mean()
            names = [f"{labels} labels,\n{pool}" for labels, pool in means.index]
            axes.plot(means["in_fold"], names, "o", markersize=8, label="in each training fold")
            axes.plot(means["whole_cohort"], names, "D", label="on the whole cohort")
            axes.axvline(0.5, color="0.5", linestyle=":")
            axes.set(title=task, xlabel="cross-validated AUC", ylim=(3.5, -1.2), xlim=(0.4, 1))
            axes.tick_params("y", labelsize="small")
        panels[0].legend(loc="upper right")
