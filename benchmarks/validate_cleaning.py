"""Does cleaning recover a known response, and only that? Run from the root, with ../shared.

    python -m benchmarks.validate_cleaning [--recipes NAME...] [--seeds N] [--first-seed N]

Every seed of tests/testbed.py is cleaned with an awake response, one slow wave and none. r is
Pearson's, of the cleaned average on the response as it was planted, unfiltered, over all channels
and 20-300 ms. A recording passes if `check_quality` gives no flag; a refusal counts as r = 0 and
does not pass. Choose methods on seeds below 2000, and keep the default ones for the figures.
"""

import argparse
import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np

from pciml.cleaning import clean, load_recipe, recipe_text
from pciml.errors import InputError, collect_notices
from pciml.quality import check_quality
from tests.testbed import KEPT_BACK, RESPONSES, make_case

SHARED = Path(__file__).resolve().parents[2] / "shared"
RECIPES = ("tms", "separate", "wang2022", "comolatti2019")


def recipe_named(name):
    """``separate`` is tms with SSP-SIR and then the decay fit in place of the joint fit."""
    if name != "separate":
        return load_recipe(name)
    content = tomllib.loads(recipe_text("tms")) | {"ssp_sir": {}, "decay": {}}
    del content["joint_fit"]
    place = content["steps"].index("joint_fit")
    content["steps"][place : place + 1] = ["ssp_sir", "decay"]
    return load_recipe(content)


def outcome(case, recipe):
    """r, the slope, and the flags or the refusal."""
    try:
        with collect_notices():
            epochs = clean(case.raw, recipe=recipe).epochs
            flags = check_quality(epochs).flags
    except InputError as error:
        return 0, 0, [error.code]
    return *(case.agreement(epochs) if case.response.any() else (0, 0)), flags


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recipes", nargs="+", default=RECIPES)
    parser.add_argument("--responses", nargs="+", choices=RESPONSES, default=RESPONSES)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=KEPT_BACK)
    parser.add_argument("--no-artefacts", action="store_true", help="what cleaning alone costs")
    options = parser.parse_args()

    results = defaultdict(list)
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        for response in options.responses:
            case = make_case(SHARED, seed, response, artefacts=not options.no_artefacts)
            for name in options.recipes:
                r, slope, flags = outcome(case, recipe_named(name))
                results[name, response].append((r, slope, not flags))
                print(f"{seed} {response:9} {name:13} {r:.3f} {slope:.2f}", *flags, flush=True)
    print(f"\nOf {options.seeds} seeds:")
    for (name, response), rows in sorted(results.items()):
        r, slope, passed = np.transpose(rows)
        likeness = (
            f"; {np.sum(r >= 0.9)} reach r = 0.9 (median {np.median(r):.2f}, least {r.min():.2f}), "
            f"median slope {np.median(slope):.2f}"
        )
        print(f"{name}, {response}: {passed.sum():.0f} pass{likeness * (response != 'none')}")


if __name__ == "__main__":
    main()
