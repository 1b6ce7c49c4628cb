"""Does cleaning recover a known response, and its value? Run from the root, with ../shared.

    python -m benchmarks.validate_cleaning [--recipe NAME] [--conditions NAME...] [--seeds N]

Sessions of tests/conditions.py have an awake response or a slow wave, and every other pair of them
an injured background. The error is that of denoised PCI^ST, from its value on the same trials with
no artefact and no cleaning. r is Pearson's, of the cleaned average on the response as it was
planted, in 20-300 ms. Choose methods on seeds below 2000, and keep the default ones for figures.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from pciml.cleaning import clean
from pciml.errors import InputError, collect_notices
from pciml.features import PCIst
from pciml.quality import QualityLimits
from pciml.recordings import read_stamp
from tests.conditions import INJURED, KEPT_BACK, KEPT_BACK_ARTEFACTS, UNUSUAL, USUAL, make_session

SHARED = Path(__file__).resolve().parents[2] / "shared"
CONDITIONS = {
    "usual": USUAL,
    **{name: (*USUAL, name) for name in (*UNUSUAL, *KEPT_BACK_ARTEFACTS)},
    "pulse alone": ("pulse",),
}


def value(epochs):
    return PCIst(denoise=True).fit_transform([epochs]).item()


def outcome(session, recipe):
    """The figures of one cleaning, or none if it is refused."""
    try:
        with collect_notices():
            epochs = clean(session.raw, recipe=recipe).epochs
            error = value(epochs) - value(session.ideal())
    except InputError:
        return {}
    r, slope = session.agreement(epochs)
    distance = read_stamp(epochs).get("joint_fit_distance", np.nan)
    return {"error": error, "r": r, "slope": slope, "distance": distance}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recipe", default="tms")
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    parser.add_argument("--seeds", type=int, default=8, help="sessions for each condition")
    parser.add_argument("--first-seed", type=int, default=KEPT_BACK)
    options = parser.parse_args()

    rows = []
    for number in range(options.seeds):
        for name in options.conditions:
            seed = options.first_seed + 100 * list(CONDITIONS).index(name) + number
            response = ("awake", "slow wave")[number % 2]
            background = INJURED[seed % 3] if number // 2 % 2 else "healthy"
            session = make_session(
                SHARED, seed, response, background=background, artefacts=CONDITIONS[name]
            )
            found = outcome(session, options.recipe)
            rows.append({"condition": name, "response": response, **found})
            figures = (f"{key} {figure:.2f}" for key, figure in found.items())
            print(seed, name, response, background, *figures, sep=", ", flush=True)
    table = pd.DataFrame(rows)
    print(f"\nRefused: {table['r'].isna().sum()} of {len(table)}")
    summary = {"error": ["median", "min", "max"], "r": "median", "slope": "median"}
    print(table.groupby(["condition", "response"], sort=False).agg(summary).round(2).sort_index())
    if table["distance"].notna().any():
        far = table["distance"] > QualityLimits().max_joint_fit_distance
        bad = (table["r"] < 0.9) | (table["slope"] < 0.7)
        good = table["r"].notna() & ~bad
        print(f"Far from the joint fit: {far[bad].sum()} of {bad.sum()} with r under 0.9 or a")
        print(f"slope under 0.7, and {far[good].sum()} of the other {good.sum()}.")


if __name__ == "__main__":
    main()
