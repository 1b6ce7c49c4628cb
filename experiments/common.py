"""What the five commands share: their options, and cohorts measured one recording at a time."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from claims import REAL, SIMULATED, Report

from pciml import InputError, InputWarning, read_cohort, read_recording
from pciml.io import TableOptions, is_simulated, match_label
from pciml.learning import compare_groups
from pciml.simulation import Patient, plan_cohort

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
STATES = ["conscious", "unconscious"]
MOST_NOTICES = 5

Options = argparse.Namespace
Values = Mapping[str, Any]


class Failure(InputWarning):
    """A recording, or one of its values, could not be measured."""


def note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def parser_for(name: str, description: str | None, *, real_data: bool = True) -> Any:
    parser = argparse.ArgumentParser(
        prog=f"python experiments/{name}.py",
        description=description,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--out", type=Path, default=Path("results", name), metavar="DIR", help="for the results")
    add("--quick", action="store_true", help="a small run that only shows that it works")
    if real_data:
        add("--data", type=Path, default=SHARED_DATA, metavar="DIR", help="the real recordings")
    add("--cohort", type=Path, metavar="TABLE", help="your own cohort table")
    add("--subject-column", metavar="COLUMN", help="its subjects, if not 'subject'")
    add("--file-column", metavar="COLUMN", help="its recordings, if not 'file'")
    return parser


def add_states(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state-column", default="state", metavar="COLUMN", help="each recording's state")
    add("--conscious", nargs="+", default=["wake"], metavar="LABEL", help="the conscious states")
    add("--unconscious", nargs="+", default=["N3"], metavar="LABEL", help="the unconscious ones")


def run(
    parser: argparse.ArgumentParser,
    experiment: Callable[[Options, Report], None],
    argv: Sequence[str] | None = None,
) -> int:
    """The exit status: 0 done, 1 done but some values are missing, 2 nothing could be done."""
    options = parser.parse_args(argv)
    report, error = Report(options.out, options.quick), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            options.out.mkdir(parents=True, exist_ok=True)
            experiment(options, report)
            report.finish()
        except (InputError, OSError) as raised:
            error = raised
    caught.sort(key=lambda each: each.category is not Failure)
    notices = list(dict.fromkeys(str(each.message) for each in caught))
    for notice in notices[: None if error else MOST_NOTICES]:
        print(f"Note: {notice}", file=sys.stderr)
    if error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    (options.out / "notes.txt").write_text("".join(f"{n}\n" for n in notices), encoding="utf-8")
    if len(notices) > MOST_NOTICES:
        print(f"All {len(notices)} notes are in {options.out / 'notes.txt'}.", file=sys.stderr)
    return int(any(each.category is Failure for each in caught))


@dataclass(frozen=True)
class Sessions:
    """A table with a ``subject`` and a ``group`` for each recording, and how to load them."""

    table: pd.DataFrame
    loaders: Sequence[Callable[[], Any]]

    @classmethod
    def read(
        cls,
        path: Path,
        options: Options,
        column: str,
        groups: Mapping[str, Sequence[str]],
        others: Mapping[str, str | None] | None = None,
        numeric: Sequence[str] = (),
    ) -> Self:
        """The rows whose ``column`` has one of a group's labels.

        ``others`` gives further columns by our name and the user's. Without the user's, ours is
        taken if the table has it. Those of our names in ``numeric`` must hold numbers.
        """
        names = TableOptions(subject_column=options.subject_column, file_column=options.file_column)
        cohort = read_cohort(path, options=names, required=[column])
        if cohort.source.parent.resolve() == options.out.resolve():
            raise InputError(f"The results could overwrite {path.name}. Choose another --out.")
        table = cohort.table[["subject", "file"]].copy()
        table["group"] = grouped(cohort.table[cohort.column(column)], groups)
        for ours, theirs in ({"simulated": None} | dict(others or {})).items():
            if theirs or ours in cohort.table:
                table[ours] = cohort.table[cohort.column(theirs or ours)]
                if ours in numeric and table[ours].dtype != float:
                    # The reader's error names the cells that are no numbers.
                    read_cohort(path, options=names, numeric=[theirs or ours])
        if n_others := table["group"].isna().sum():
            note(f"{n_others} rows have another {column}, or none, and are left out.")
        loaders = [partial(read_recording, each) for each in cohort.paths or []]
        return cls(table, loaders).only(table["group"].notna())

    @classmethod
    def of(cls, rows: Iterable[tuple[Values, Callable[[], Any]]]) -> Self:
        facts, loaders = zip(*rows, strict=True)
        return cls(pd.DataFrame(facts), loaders)

    def only(self, rows: pd.Series) -> Self:
        loaders = [load for load, kept in zip(self.loaders, rows, strict=True) if kept]
        return type(self)(self.table[rows], loaders)

    def first(self, n_subjects: int) -> Self:
        """The first subjects of each group."""
        place = self.table.groupby("group")["subject"].transform(lambda s: pd.factorize(s)[0])
        return self.only(place < n_subjects)

    def measure(self, measure: Callable[[Any], Values]) -> tuple[pd.DataFrame, str]:
        """The table with each recording's values, and whether they are real or simulated."""
        rows = []
        for facts, load in zip(self.table.to_dict("records"), self.loaders, strict=True):
            with warnings.catch_warnings(record=True) as caught:
                values = attempt(partial(_marked, load, measure))
            for each in caught:
                name = facts.get("file", facts["subject"])
                warnings.warn(f"{name}: {each.message}", each.category, stacklevel=1)
            if values:
                said = str(facts.get("simulated")).casefold() == "yes"
                rows.append(facts | dict(values) | {"simulated": said or values["simulated"]})
        if lost := set(self.table["group"]) - {row["group"] for row in rows}:
            raise InputError(f"No recording of the group '{min(lost)}' could be measured.")
        table = pd.DataFrame(rows)
        return table, SIMULATED if table.pop("simulated").any() else REAL


def grouped(values: pd.Series, groups: Mapping[str, Sequence[str]]) -> pd.Series:
    """Each row's group, from the user's labels for each; missing for any other label."""
    result = pd.Series(None, values.index, "str")
    for group, labels in groups.items():
        for label in labels:
            rows = match_label(values, label)
            if result[rows].notna().any():
                raise InputError(f"The label '{label}' is given twice. Give it to one group.")
            result[rows] = group
    return result


def _marked(load: Callable[[], Any], measure: Callable[[Any], Values]) -> Values:
    recording = load()
    return {**measure(recording), "simulated": is_simulated(recording)}


def attempt(measure: Callable[[], Values]) -> Values:
    """The values, or none and a note of why."""
    try:
        return measure()
    except InputError as error:
        warnings.warn(str(error).removeprefix("Recording 0: "), Failure, stacklevel=1)
        return {}


def values_of(transformer: Any, recording: Any, ending: str = "") -> dict[str, float]:
    names = transformer.get_feature_names_out() + ending
    return dict(zip(names, transformer.transform([recording])[0].tolist(), strict=True))


def optional(transformer: Any, recording: Any, ending: str = "") -> dict[str, float]:
    """Values that the rest of a recording's row can do without: NaN where they fail."""
    missing = dict.fromkeys(transformer.get_feature_names_out() + ending, np.nan)
    return missing | dict(attempt(partial(values_of, transformer, recording, ending)))


def read_states(path: Path, options: Options, **others: str | None) -> Sessions:
    groups = dict(zip(STATES, (options.conscious, options.unconscious), strict=True))
    return Sessions.read(path, options, options.state_column, groups, others)


def wake_and_sleep(options: Options) -> Sessions | None:
    """The user's cohort, or else the real recordings of wake and sleep, if they are there."""
    path = options.cohort or options.data / "wake_sleep" / "cohort.csv"
    if not options.cohort and not path.is_file():
        return None
    sessions = read_states(path, options)
    return sessions.first(3) if options.quick else sessions


def absent(folder: str) -> str:
    return f"There is no {folder}/ in the folder that --data names."


def people(diagnosis: str, count: int) -> list[Patient]:
    """The simulated cohort's first people with a diagnosis."""
    return [each for each in plan_cohort(8 * count) if each.diagnosis == diagnosis][:count]


def in_both_states(person: Patient) -> dict[str, Patient]:
    """Asleep, a simulated cortex has the traits of the worst injury, but no lesions."""
    brain = replace(person.brain, coupling=0.3, adaptation=1, slowing=1)
    asleep = replace(person, brain=brain, seed=person.seed // 2)
    return dict(zip(STATES, (person, asleep), strict=True))


def compare_states(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Conscious against unconscious, by feature: a test of ranks that heeds pairing, and `auc`."""
    tests = compare_groups(table[list(columns)], table["group"], table["subject"]).tables
    ranks = tests["pairwise"].query("family == 'ranks'")
    return ranks.set_index("feature").reindex(columns)


def by_state(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Subjects x states, with NaN where a subject has no value."""
    return table.groupby(["subject", "group"])[column].mean().unstack().reindex(columns=STATES)


def draw_states(axes: Any, table: pd.DataFrame, column: str, title: str) -> None:
    means = by_state(table, column)
    axes.plot(STATES, means.T.to_numpy(), color="0.75", linewidth=0.6, marker=".")
    axes.plot(STATES, means.mean(), "o-", linewidth=2, label="mean")
    axes.set(title=title, xlim=(-0.4, 1.4))
