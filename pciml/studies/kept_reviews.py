"""Keeping a folder's review through later cleanings, and its results in line with the review."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from pciml import cleaning, io, reporting
from pciml.cleaning import Overrule, Review, Reviews, Source
from pciml.cohorts import Computed, Session, digest, sessions_of
from pciml.errors import InputError, collect_notices, notify, some
from pciml.settings import validate_settings
from pciml.studies import cleaned_files, resolve
from pciml.studies.options import CleanOptions


def cohort_id(stored: dict[str, Any], names: Sequence[str]) -> str:
    """Name an experiment's table or folder, in the form that release 0.2.0's indexes have too."""
    return f"review-{digest(stored.get('inputs', names), stored.get('where'))[:6]}.toml"


def session_of(review: Review, out: Path) -> Session:
    given = {key: getattr(review.source, key) for key in ("coil_site", "forward", "request")}
    return Session(review.path_from(out), review.name, overrule=review.overrule, **given)


def _source(session: Session, recipe: "cleaning.Recipe", seed: int) -> Source:
    own = {key: getattr(session, key) for key in ("coil_site", "forward", "request")}
    return Source(recipe=recipe.model_dump(mode="json", exclude_none=True), seed=seed, **own)


def _paths(path: Path | None, out: Path) -> list[str]:
    return [io.relative_path(path, out), str(path.absolute())] if path else []


def _cells(found: io.Inputs, names: Sequence[str]) -> list[dict[str, str]]:
    table = found.table.assign(file=[name + io.EPOCHS for name in names])
    return cleaned_files.rows_in(io.csv_text(table)) if found.cohort_files else [{}] * len(names)


def take_up(
    out: Path,
    found: io.Inputs,
    sessions: Sequence[Session],
    recipe: "cleaning.Recipe",
    seed: int,
    cohort: str,
) -> list[Review]:
    """Enter a run's recordings in the folder's review, and say what becomes of their choices."""
    reviews, names = Reviews(out), [session.name for session in sessions]
    known, requests = reviews.all(), _requests(out)
    by_name = {review.name: review for review in known}
    # By these, choices follow a recording whose file has been renamed or was replaced for a time.
    chosen = {r.content: r for r in known if r.content and r.name not in names and len(r.steps) > 1}
    told: dict[str, list[str]] = {}
    taken = []
    for position, (session, cells) in enumerate(zip(sessions, _cells(found, names), strict=True)):
        source, content, words = _source(session, recipe, seed), "", []
        own = by_name.get(session.name) or _from_record(out, session.name, requests)
        with suppress(InputError, OSError):  # its cleaning will say why
            if chosen or session.overrule or (own and (own.log or not session.path)):
                content = io.content_hash(session.source)
        if own and content and own.content not in ("", content):
            with reviews.changing(own) as replaced:
                replaced.name = ""
            if own.overrule != Overrule():
                words.append("were made for another recording of that name, and do not apply")
            own = None
        if content in chosen and not (own and own.log):
            fresh = own or reviews.new(session.name, source)
            kept = {key: getattr(chosen[content], key) for key in ("source", "steps", "at", "log")}
        else:
            fresh, kept = own or reviews.new(session.name, source), {}
        with reviews.changing(fresh) as review:
            for key, value in kept.items():
                setattr(review, key, value)
            words += _reconcile(review, session.overrule, source)
            review.seen = review.seen if review.source == source else {}
            review.source, review.content = source, content or review.content
            review.paths, review.cohort = _paths(session.path, out), cohort
            review.cells, review.position = cells, position
        for each in words:
            told.setdefault(each, []).append(session.name)
        taken.append(review)
    for each, who in told.items():
        notify(f"The choices that {out} holds for {some(who, 4)} {each}.")
    return taken


def _reconcile(review: Review, given: Overrule | None, source: Source) -> Iterator[str]:
    """Settle between the folder's choices and an overrule file's, and say how."""
    held = review.overrule
    if given is not None:
        # A file that is silent on these neither restores a recording nor ends its own settings.
        silent = {"recipe_set", "rejected"} - given.model_fields_set
        changes = [each for each in review.log if each.overrule is not None]

        def over(other: Any) -> Overrule:
            return given.model_copy(update={key: getattr(other, key) for key in silent})

        reviewed = changes and changes[-1].where != "clean" and over(held) != held
        if (
            reviewed
            and given != Overrule()
            and any(over(c.overrule) == c.overrule for c in changes)
        ):
            yield "are newer than those of --overrule, and stay"
        else:
            review.change(over(held), "clean")
            if held not in (Overrule(), review.overrule):
                yield "give way to those of --overrule. Undo in `pciml review` brings them back"
            return
    before, lost = review.source, list[cleaning.Kind]()
    if (before.recipe, before.seed, before.request) != (source.recipe, source.seed, source.request):
        lost.append("component")
    cut_alike = all(before.recipe.get(k) == source.recipe.get(k) for k in ("pulses", "segments"))
    is_checked = any(text.startswith("trials") for text in held.fingerprints)
    if before.request != source.request or not (cut_alike or is_checked):
        lost.append("trial")
    for kind in lost:
        if cleaning.without(held, kind) != held:
            yield f"lose their {kind}s, which are others with this recipe, seed and options"
    review.change(cleaning.without(held, *lost), "clean")
    if given is None and review.overrule != Overrule():
        yield "are kept" + " otherwise" * (held != review.overrule)


def _from_record(out: Path, name: str, requests: dict[str, io.Request]) -> Review | None:
    """Begin the review of a result that has none, as those of releases 0.1.0 and 0.2.0."""
    with suppress(InputError):
        record = cleaning.read_record(out / f"{name}{io.RECORD}")
        recipe = cleaning.load_recipe(record["recipe"])
        review = Reviews(out).new(name, _source(Session(None), recipe, record["random_state"]))
        review.content = io.made_from(out, name) or ""
        review.change(Overrule.model_validate(record["overrule"]), "clean")
        review.source.request = requests.get(review.content, io.Request())
        return review
    return None


def _requests(out: Path) -> dict[str, io.Request]:
    """Tell by each recording's hash how the newest stored experiment read it."""
    requests: dict[str, io.Request] = {}
    for file in reversed(_experiments(out)):
        with suppress(InputError):
            options = dict.fromkeys(io.Request.model_fields) | io.stored_experiment(file)
            requests |= dict.fromkeys(io.stored_inputs(file).values(), io.request_among(options))
    return requests


def _experiments(out: Path) -> list[Path]:
    files = [*out.glob("review-*.toml"), *out.glob("experiment*.toml")]
    files = [file for file in files if io.stored_experiment(file).get("verb") == "clean"]
    return sorted(files, key=lambda file: -file.stat().st_mtime)


def adopt(out: Path) -> None:
    """Give every recording of a folder a review, from its record and the stored experiments."""
    reviews = Reviews(out)
    with io.open_results(out) as folder, collect_notices():  # which would tell names
        rows = {row["name"]: row for row in reporting.listed_rows(folder.manifest, "clean")}
        have = {review.name for review in reviews.all()}
        recorded = {file.name.removesuffix(io.RECORD) for file in out.glob(f"*{io.RECORD}")}
        if recorded <= have and set(rows) <= {n for h in have for n in cleaning.page_names(h)}:
            return
        planned: dict[str, dict[str, Any]] = {}
        requests = _requests(out)
        for file in _experiments(out):
            with suppress(InputError, OSError):  # its table may be gone
                planned = dict(_planned(file, folder)) | planned
        for name in sorted({*planned, *recorded} - have):
            row = rows.get(name) or rows.get(cleaning.shown_name(name))
            plan, review = planned.get(name, {}), _from_record(out, name, requests)
            if review and plan:
                plan["source"].recipe, plan["source"].seed = (
                    review.source.recipe,
                    review.source.seed,
                )
            elif plan and row:
                review = reviews.new(name, plan["source"])
                review.change(Overrule.model_validate(row.get("overrule", {})), "clean")
            if review:
                with reviews.changing(review.model_copy(update=plan)) as review:
                    review.applied = review.version
                if not row and not getattr(folder.manifest.owner(name + io.RECORD), "row", None):
                    _list(folder, review, Computed())  # release 0.1.0 wrote no index


def _planned(file: Path, folder: io.ResultsFolder) -> Iterator[tuple[str, dict[str, Any]]]:
    """Give each recording of a stored experiment by name, with what a review needs to know."""
    options = io.load_experiment(file, {"clean": CleanOptions})[1]
    given, out = validate_settings(CleanOptions, options, source="clean"), folder.path
    found = io.find_inputs(given.inputs, options=resolve.table_options(given))
    found = io.without_own_epochs(found, given.inputs, out)
    names = io.cleaned_names(found, out, folder.manifest)
    recipe, cohort = resolve.recipe(given, "wang2022"), cohort_id(io.stored_experiment(file), names)
    assert recipe is not None
    sessions = sessions_of(found, io.request_among(dict(given)), names=names)
    for at, (session, cells) in enumerate(zip(sessions, _cells(found, names), strict=True)):
        plan = {"source": _source(session, recipe, given.seed), "paths": _paths(session.path, out)}
        yield session.name, plan | {"cohort": cohort, "cells": cells, "position": at}


def with_choices(tables: dict[str, Any] | None, review: Review) -> dict[str, Any] | None:
    """Put a recording's present choices into the overrules that an experiment file holds."""
    names = cleaning.page_names(review.name)
    tables = {name: table for name, table in (tables or {}).items() if name not in names}
    if table := review.overrule.model_dump(mode="json", exclude_defaults=True):
        stated = {"recording": review.content[: cleaning.HASH_LENGTH]} if review.content else {}
        tables[review.name] = table | (stated if review.paths else {})
    return tables or None


def enter(folder: io.ResultsFolder, review: Review, entry: Computed) -> None:
    """Bring the folder's table, experiment and index into line with a reviewed recording."""
    if entry.code == "ok":
        cleaned_files.restore_row(folder, review)
    else:
        cleaned_files.withdraw(folder, review.name)
    for file in _experiments(folder.path) if review.paths else ():
        stored = io.stored_experiment(file)
        if file.name.startswith("experiment") and cohort_id(stored, ()) == review.cohort:
            tables = with_choices(stored.pop("overrule", None), review)
            io.write_text(file, tomli_w.dumps(stored | ({"overrule": tables} if tables else {})))
    _list(folder, review, entry)
    reporting.write_index(folder, "clean", reporting.INDEX)
    mark_applied(folder.path, review, review.content)


def mark_applied(out: Path, review: Review, content: str | None) -> None:
    """Note that the results follow this state of a review, which may have moved on since."""
    with Reviews(out).changing(review.code) as now:
        now.applied, now.content = review.version, content or now.content


def _list(folder: io.ResultsFolder, review: Review, entry: Computed) -> None:
    session, names = session_of(review, folder.path), cleaning.page_names(review.name)
    output = cleaned_files.output_of(folder.path, session, entry, review.content)
    before = [
        each for each in folder.manifest.outputs if each.verb == "clean" and each.name in names
    ]
    output.run = before[0].run if before else ""
    shown = before[0].row.get("shown", {}) if before else {}
    output.row |= {"run": review.cohort, "shown": shown}
    folder.register([output])


def reject(out: Path, code: str) -> None:
    """Withdraw the result of a recording that its review rejects, unless that is done."""
    with io.open_results(out) as folder:
        review = Reviews(out).read(code)
        if review.overrule.rejected and review.is_waiting:
            enter(folder, review, Computed(code="rejected", message=cleaning.REJECTED))
