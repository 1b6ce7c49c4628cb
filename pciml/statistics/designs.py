"""Feature columns as the cells of a factorial design, such as band x window."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import linalg


@dataclass(frozen=True)
class Crossing:
    """Feature columns that hold each combination of some factors' levels exactly once."""

    name: str
    levels: dict[str, list[str]]
    columns: list[str]  # the last factor changes fastest

    @property
    def sizes(self) -> dict[str, int]:
        return {factor: len(levels) for factor, levels in self.levels.items()}


def find_crossings(design: pd.DataFrame) -> list[Crossing]:
    """Find the full crossings in a table of levels, feature columns x factors.

    A complete design is its own crossing. Wang's is not complete: it varies the window at one
    rate, and the rate in one window. So for each set of factors, this takes the largest crossing
    with the other factors held fixed, unless an earlier one includes it.
    """
    factors = [factor for factor in design if design[factor].nunique() > 1]
    found: list[Crossing] = []
    for n_crossed in range(len(factors), 0, -1):
        for crossed in combinations(factors, n_crossed):
            covered = {column for crossing in found for column in crossing.columns}
            candidates = _crossings_of(design[factors], list(crossed))
            fresh = [crossing for crossing in candidates if not covered >= set(crossing.columns)]
            if fresh:
                found.append(max(fresh, key=lambda crossing: len(crossing.columns)))
    return found


def _crossings_of(design: pd.DataFrame, crossed: list[str]) -> Iterator[Crossing]:
    fixed = [factor for factor in design if factor not in crossed]
    design = design.dropna(subset=crossed)
    parts = design.groupby(fixed, sort=False, dropna=False) if fixed else [((), design)]
    for held, part in parts:
        levels = {factor: list(part[factor].unique()) for factor in crossed}
        column_of = dict(zip(part[crossed].itertuples(index=False), part.index, strict=True))
        cells = list(product(*levels.values()))
        if len(part) == len(column_of) == len(cells) and min(map(len, levels.values())) > 1:
            at = [f"{f} {level}" for f, level in zip(fixed, held, strict=True) if pd.notna(level)]
            name = " x ".join(crossed) + (f" ({', '.join(at)})" if at else "")
            yield Crossing(name, levels, [column_of[cell] for cell in cells])


def effects(factors: list[str]) -> list[tuple[str, ...]]:
    """List the main effects, then the interactions."""
    return [part for n in range(1, len(factors) + 1) for part in combinations(factors, n)]


def effect_contrasts(sizes: dict[str, int], effect: tuple[str, ...]) -> np.ndarray:
    """Build an effect's orthonormal contrasts x cells, averaged over other factors (type III)."""
    parts = [
        linalg.helmert(size) if factor in effect else np.full((1, size), size**-0.5)
        for factor, size in sizes.items()
    ]
    return reduce(np.kron, parts)
