"""Does cleaning recover a known response? Run from the repository's root, with ../shared.

    python -m benchmarks.validate_cleaning [--seeds N] [--recipe NAME] [--as-recorded]

The real motor-cortex response (peak 8 uV) is added after 150 pulses to one person's real resting
EEG (scaled to 8 uV RMS), with simulated artefacts. Each figure is Pearson's r, and in brackets the
slope, of the cleaned average on the response as it was planted, unfiltered, over 60 channels and
20-300 ms. "Ceiling" is the same EEG without artefacts, only filtered and averaged.
"""

import argparse
from pathlib import Path

import numpy as np

from pciml.cleaning import clean, load_recipe
from pciml.errors import InputError, collect_notices
from tests.planted import agreement, planted_raw

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_ICA = ["first_ica.enabled=false", "second_ica.enabled=false"]
CASES = {
    "triggers": ({}, []),
    "no triggers": ({"triggers": False}, []),
    "artefact-free": ({"artefacts": False}, []),
    "ceiling": ({"artefacts": False}, NO_ICA),
    "no ICA": ({}, NO_ICA),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--recipe", default="wang2022")
    parser.add_argument("--sfreq", type=float, default=2500)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--as-recorded", action="store_true", help="leave the resting EEG unscaled")
    options = parser.parse_args()
    shape = {"sfreq": options.sfreq, "rest_uv": None if options.as_recorded else 8.0}

    print("person seed", *(f"{case:>15}" for case in options.cases), " faults found, extra")
    results = {case: [] for case in options.cases}
    for person in (1, 2, 3):
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            cells, faults = [], ""
            for case in options.cases:
                changes, overrides = CASES[case]
                planted = planted_raw(SHARED, person=person, seed=seed, **shape, **changes)
                recipe = load_recipe(options.recipe, overrides=overrides)
                try:
                    with collect_notices():
                        cleaned = clean(planted.raw, recipe=recipe)
                except InputError as error:
                    cells.append(error.code)
                    continue
                r, slope = agreement(SHARED, cleaned.epochs)
                results[case].append(r)
                cells.append(f"{r:.3f} ({slope:.2f})")
                faults = faults or found_faults(planted, cleaned.record)
            print(f"{person:6} {seed:4}", *(f"{cell:>15}" for cell in cells), faults, flush=True)
    for case, values in results.items():
        reached = sum(r >= 0.9 for r in values)
        spread = f", median {np.median(values):.3f}, least {min(values):.3f}" if values else ""
        print(f"{case}: {reached} of {3 * options.seeds} reach 0.9{spread}")


def found_faults(planted, record):
    """How many of the planted bad channels and trials were dropped, and how many others."""
    dropped = {d["channel"] for d in record["channels"] if not d["kept"]}
    dropped |= {d["trial"] for d in record["trials"] if not d["kept"]}
    wanted = {planted.flat, planted.noisy, *planted.ruined} - {None}
    return f" {len(dropped & wanted)} of {len(wanted)}, {len(dropped - wanted)}"


if __name__ == "__main__":
    main()
