"""How often is a verdict without a flag wrong? Run from the root, with ../shared.

    python -m benchmarks.validate_verdicts FOLDER [--each N] [--first-seed N] [--recipe-set ...]

Sessions of tests/conditions.py are cleaned with tms, and judged by a model of pcist_denoised that
is trained on awake responses and slow waves with the usual artefacts, on healthy backgrounds. The
coil's site is left to the cleaning's estimate, and half of the direct responses come with the one
to the click and tap. The error of a value is against the same trials without any artefact,
and is given as its median, and its 5th to 95th percentile.

FOLDER keeps the cleaned trials, so a run goes on where it stopped: empty it when the cleaning has
changed. Choose limits on seeds below 2000, and keep the default ones for the figures.
"""

import argparse
import json
from pathlib import Path

import pandas as pd

from pciml import studies
from pciml.cleaning import clean, load_recipe
from pciml.errors import InputError, collect_notices
from pciml.measures import pcist_denoised
from pciml.models import load_model
from tests.conditions import HARMLESS, KEPT_BACK, KEPT_BACK_ARTEFACTS, UNUSUAL, USUAL, make_session

SHARED = Path(__file__).resolve().parents[2] / "shared"
N_TRAINING = 24
INJURED = ("delta", "discharges", "delta", "discharges", "burst suppression")
WINDOWS = {"baseline_ms": (-400, -50), "response_ms": (0, 300)}


def sessions_of_round(number, kept_back):
    """Yield one session for each group, as the group's name and the options that make it."""
    kinds = (*UNUSUAL, *HARMLESS, *(KEPT_BACK_ARTEFACTS if kept_back else ()))
    injured = {"background": INJURED[number % 5]}
    further = {"artefacts": (*USUAL, kinds[number // 4 % len(kinds)])}
    yield "no direct response", (
        {"response": "sensory"},
        {"response": "sensory"} | injured,
        {"response": "sensory"} | further,
        {"response": "none"} | further,
    )[number % 4]  # fmt: skip
    awake, slow = ({"response": each, "sensory": number % 2} for each in ("awake", "slow wave"))
    yield "awake, usual artefacts", awake
    yield "slow wave, usual artefacts", slow
    yield "slow wave, intensive care", slow | injured
    click = {"sensory": number // 4 % 2}
    further = click | {"artefacts": (*USUAL, kinds[(number // 4 + number // 40) % len(kinds)])}
    yield (
        ("slow wave, other artefacts", slow | further),
        ("awake, other artefacts", awake | further),
        ("awake, intensive care", awake | injured | click),
        ("awake for half", {"response": "half awake"} | click)
        if number % 8 == 3
        else ("slow wave, other artefacts", slow | further | {"sensory": 0}),
    )[number % 4]


def cleaned_session(folder, recipe, seed, group, options):
    """Clean a session, unless the folder has it, and give its row of a cohort table."""
    note, file = folder / f"{seed}.json", folder / f"{seed}-epo.fif"
    if not note.exists():
        session = make_session(SHARED, seed, **options)
        ideal = session.ideal().crop(-0.4, 0.3)
        trials, times_ms = ideal.get_data()[..., ::4], 1000 * ideal.times[::4]
        row = {"subject": str(seed), "group": group, "response": options["response"]}
        row["other"] = options.get("artefacts", USUAL)[-1] if "artefacts" in options else ""
        row["ideal"] = pcist_denoised(trials, times_ms, random_state=0, **WINDOWS).value
        try:
            epochs = clean(session.raw, recipe=recipe).epochs
            epochs.crop(-0.45, 0.35).save(file, overwrite=True, verbose="error")
        except InputError as error:  # without its file, it gets no verdict
            row["refused"] = error.code
        note.write_text(json.dumps(row))
    return json.loads(note.read_text()) | {"file": str(file)}


def share(chosen):
    return f"{chosen.sum()} of {len(chosen)} ({chosen.mean():.0%})"


def report(table):
    given, plain = table["prediction"].notna(), table["flags"].fillna("") == ""
    truth = table["response"].replace("half awake", "awake")
    right, group = table["prediction"] == truth, table["group"]
    wrong = given & plain & ~right
    print(
        "\nNo direct response, a verdict with no flag:", share(wrong[group == "no direct response"])
    )
    print("Awake, called low with no flag:", share(wrong[truth == "awake"]))
    print("Slow wave, called high with no flag:", share(wrong[truth == "slow wave"]))
    error = table["pcist_denoised"] - table["ideal"]
    for name, rows in table.groupby("group"):
        at, flags = rows.index, rows["flags"].fillna("").str.split().explode().value_counts()
        low, middle, high = error[at].quantile([0.05, 0.5, 0.95])
        print(
            f"\n{name}: right {share(right[at])}, and with no flag {share((right & plain)[at])}; "
            f"wrong with no flag {share(wrong[at])}; no verdict {share(~given[at])}\n"
            f"  value {rows['pcist_denoised'].median():.1f}, without artefacts "
            f"{rows['ideal'].median():.1f}; error {middle:+.1f} ({low:+.1f} to {high:+.1f})\n"
            f"  flags: {flags.to_dict()}\n"
            f"  wrong, no flag, by artefact: {rows['other'][wrong[at]].value_counts().to_dict()}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--each", type=int, default=100, help="recordings for each line")
    parser.add_argument("--first-seed", type=int, default=KEPT_BACK)
    parser.add_argument("--recipe-set", nargs="*", default=["sfreq=500"])
    given = parser.parse_args()
    folder, first = given.folder.absolute(), given.first_seed
    folder.mkdir(exist_ok=True)
    recipe = load_recipe("tms", overrides=given.recipe_set)

    responses = [
        {"response": ("awake", "slow wave")[n % 2], "sensory": n // 2 % 2}
        for n in range(N_TRAINING)
    ]
    plan = [("training", options) for options in responses]
    plan += [each for n in range(given.each) for each in sessions_of_round(n, first >= KEPT_BACK)]
    with collect_notices():
        rows = [
            cleaned_session(folder, recipe, seed, *each) for seed, each in enumerate(plan, first)
        ]
        training, cohort = pd.DataFrame(rows[:N_TRAINING]), pd.DataFrame(rows[N_TRAINING:])
        running = {"jobs": 1, "cache": folder / "cache"}
        studies.train(
            training,
            target="response",
            positive="awake",
            features="tms",
            set=["pcilz=none"],
            tracking_uri="none",
            out=folder / "model",
            **running,
        )
        said = studies.predict(folder / "model", cohort, **running).table
    table = cohort.join(said.drop(columns=cohort.columns, errors="ignore"))
    table.to_csv(folder / "verdicts.csv", index=False)
    cutoff = load_model(folder / "model").content.cutoff
    print(f"Cut-off {cutoff.value:.1f}, grey zone {cutoff.grey_low:.1f} to {cutoff.grey_high:.1f}")
    report(table)


if __name__ == "__main__":
    main()
