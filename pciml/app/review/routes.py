"""The review's pages and changes. While it is blind, no name, value or label leaves them."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from pciml import cleaning, reporting, studies
from pciml.app.review.desk import Desk
from pciml.errors import InputError, collect_notices
from pciml.settings import Settings

MOST_COLUMNS = 6  # of the cohort table, in the unblinded index
MOST_POINTS = 2500  # of an enlarged trace


class Change(Settings):
    """What a page asks for. ``view`` names the one on which the reviewer clicked."""

    do: Literal["choose", "set", "reject", "undo", "redo", "seen"]
    view: str = ""
    kind: cleaning.Kind = "channel"
    label: str = ""
    value: bool | None = None
    settings: tuple[str, ...] = ()


def routes_of(desk: Desk) -> list[Route]:
    def route(path: str, answer: Callable[..., Any], method: str = "GET") -> Route:
        def respond(body: list[bytes], given: dict[str, Any]) -> Response:
            with desk.lock, collect_notices():
                desk.look()
                if "code" in given and given["code"] not in desk.reviews:
                    raise HTTPException(404, "The folder lists no such recording.")
                content = answer(desk, *body, **given)
            if answer is _change and content["rejected"]:
                with collect_notices():  # not by the worker, so that it holds when the page says so
                    studies.reject(desk.out, given["code"])
            return HTMLResponse(content) if isinstance(content, str) else JSONResponse(content)

        async def endpoint(request: Request) -> Response:
            body = [await request.body()] if method == "POST" else []
            return await run_in_threadpool(respond, body, request.path_params)

        return Route(path, endpoint, methods=[method])

    sorting = Response(reporting.script("cohort"), media_type="text/javascript")
    return [
        route("/", _index),
        route("/unblind", _unblind, "POST"),
        route("/recordings/{code}", _page),
        route("/recordings/{code}", _change, "POST"),
        route("/recordings/{code}/state", _state),
        route("/recordings/{code}/view", _view),
        route("/recordings/{code}/trials/{number:int}", _trial),
        Route("/events", desk.events.stream),
        Route("/scripts/cohort.js", sorting),
    ]


def _row(desk: Desk, code: str) -> dict[str, Any]:
    review, row = desk.reviews[code], desk.rows[code]
    cells = [item for item in review.cells.items() if item[0] != "file"][:MOST_COLUMNS]
    return row | {
        "name": code,
        "page": f"/recordings/{code}",
        "message": _told(desk, code, row.get("message", "")),
        "shown": {} if desk.blind else {"name": review.name, **dict(cells), **row["shown"]},
        "overrule": review.overrule.model_dump(),
        "seen": list(review.seen),
        "waiting": code in desk.waiting,
    }


def _told(desk: Desk, code: str, message: str) -> str:
    if not (desk.blind and message):
        return message
    for file in studies.files_of(desk.reviews[code].name):
        message = message.replace(file, "FILE")
    path = desk.reviews[code].path_from(desk.out)
    return cleaning.nameless(message, path, cleaning.Recipe.model_fields)


def _index(desk: Desk) -> str:
    rows = [_row(desk, code) for code in desk.reviews]
    return reporting.cohort_page(rows, verb="clean", blind=desk.blind)


def _unblind(desk: Desk, body: bytes) -> dict[str, Any]:
    if desk.blind:
        desk.store.note_unblinding()
        desk.blind = False
        desk.announce()
    return {}


def _page(desk: Desk, code: str) -> str:
    desk.visit(code, retry=True)
    rows = reporting.by_doubt(row | {"name": each} for each, row in desk.rows.items())
    simulated = desk.rows[code].get("simulated", False)
    return reporting.review_page(code, [row["name"] for row in rows], simulated=simulated)


def _view(desk: Desk, code: str) -> dict[str, Any]:
    view = desk.view(code)
    return {"id": view.id if view else "", "html": view.html if view else ""}


def _overrule(desk: Desk, review: cleaning.Review) -> cleaning.Overrule:
    """Give a review's overrule with the page's names for channels, which a file may spell out."""
    view = desk.view(review.code)
    if not view or view.version != review.version:
        return review.overrule
    applied = desk.shown(view.id).overrule
    names = {key: getattr(applied, key) for key in ("drop_channels", "keep_channels")}
    return review.overrule.model_copy(update=names)


def _state(desk: Desk, code: str) -> dict[str, Any]:
    review, view = desk.reviews[code], desk.view(code)
    overrule, shown = _overrule(desk, review), desk.shown(view.id if view else "")
    is_present = bool(view and view.version == review.version)
    return {
        "view": view.id if view else "",
        "outdated": "all" if not is_present else "checks" if view and view.is_quick else "",
        "busy": desk.is_busy(code),
        "failure": _told(desk, code, desk.failure(code)),
        "choices": [[*key, keep] for key, keep in cleaning.choices_in(overrule, shown).items()],
        "open_stage": cleaning.open_stage(overrule, shown),
        "settings": overrule.recipe_set,
        "rejected": overrule.rejected,
        "undo": review.at > 0,
        "redo": review.at < len(review.steps) - 1,
        "seen": cleaning.user() in review.seen,
        "log": [[each.time, each.user, each.where, each.what] for each in review.log],
        "unblinded": "" if desk.blind else _who(_row(desk, code)),
    }


def _who(row: dict[str, Any]) -> str:
    value = {row["feature"]: f"{row['value']:.3g}"} if row.get("value") is not None else {}
    return "; ".join(f"{key}: {cell}" for key, cell in (row["shown"] | value).items())


def _change(desk: Desk, body: bytes, code: str) -> dict[str, Any]:
    try:
        asked = Change.model_validate_json(body)
    except ValidationError:
        raise InputError("The request names no change that a review knows.") from None
    shown, where = desk.shown(asked.view), desk.where
    with desk.store.changing(code) as review:
        if asked.do == "seen":
            review.mark_seen(bool(asked.value), where)
        elif asked.do in ("undo", "redo"):
            review.move(1 if asked.do == "redo" else -1, where, f"{asked.do}: ", shown)
        elif asked.do == "choose":
            clicked = asked.kind, asked.label, asked.value
            review.change(cleaning.choose(_overrule(desk, review), shown, *clicked), where, shown)
        else:
            review.change(_next_overrule(review, asked), where, shown)
    desk.visit(code)
    return _state(desk, code)


def _next_overrule(review: cleaning.Review, asked: Change) -> cleaning.Overrule:
    overrule = review.overrule
    if asked.do == "reject":
        return overrule.model_copy(update={"rejected": bool(asked.value)})
    if asked.settings != overrule.recipe_set:
        cleaning.load_recipe(review.source.recipe, overrides=asked.settings)  # to refuse them now
        overrule = cleaning.without(overrule, "component")
    return overrule.model_copy(update={"recipe_set": asked.settings})


def _trial(desk: Desk, code: str, number: int) -> dict[str, Any] | None:
    if (trial := desk.ask_for_trial(code, number)) is None:
        return None
    traces_uv = np.nan_to_num(trial.traces_uv).astype(float)
    if traces_uv.shape[1] > MOST_POINTS:  # lows and highs in turn, so that no spike is lost
        edges = np.linspace(0, traces_uv.shape[1], MOST_POINTS // 2, endpoint=False).astype(int)
        ends = [each.reduceat(traces_uv, edges, axis=1) for each in (np.minimum, np.maximum)]
        traces_uv = np.stack(ends, axis=-1).reshape(len(traces_uv), -1)
    return {
        "names": trial.names,
        "span_ms": trial.times_ms[[0, -1]].tolist(),
        "onset_ms": trial.onset_ms,
        "traces_uv": traces_uv.round(1).tolist(),
    }
