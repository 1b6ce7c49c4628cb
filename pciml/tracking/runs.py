"""The record of a run in MLflow. The results are on disk first, so a failure here loses nothing."""

import logging
import os
import re
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import pandas as pd

from pciml import __version__
from pciml.errors import notify
from pciml.io import numbered
from pciml.tracking.model import save_model
from pciml.tracking.store import SQLITE, full_address, open_store
from pciml.workers import run_on_standby, standing_by

DEFAULT_STORE = Path("mlruns", "mlflow.db")
LOCAL_UI = "http://127.0.0.1:5000"
LONGEST_PARAMETER = 6000
# This software runs beside patient data, and a server that is down must not hold a result up.
MLFLOW_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_UV_AUTO_DETECT": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


def track(
    uri: str | None,
    *,
    name: str,
    checksum: str,
    parameters: Mapping[str, Any],
    metrics: Mapping[str, Any],
    files: Sequence[Path],
    model_file: Path,
    trials: pd.DataFrame | None = None,
) -> list[str]:
    """Log one run, with a child for each study of a search. Gives sentences on where it is."""
    if (uri := _chosen(uri)) is None:
        return []
    shown = _without_secrets(uri, uri)
    try:
        experiment, run = run_on_standby(
            partial(_record, uri, name, checksum, parameters, metrics, files, model_file, trials)
        )
    except Exception as error:  # MLflow raises whatever its drivers do
        cause = _without_secrets(str(error), uri).partition("\n")[0][:200]
        notify(
            f"MLflow at {shown} could not record this run ({cause}). The results are safe in "
            f"{model_file.parent}; run the command again to record them."
        )
        return []
    # MLflow's front page starts in a mode for language models, which shows no runs.
    page = f"/#/experiments/{experiment}/runs/{run}?workflowType=machine_learning"
    if shown.startswith("http"):
        return [f"MLflow run {run}. To see it, open {shown.rstrip('/')}{page}"]
    start = f'mlflow ui --backend-store-uri "{_without_secrets(full_address(uri), uri)}"'
    return [f"MLflow run {run}. To see it: {start} and open {LOCAL_UI}{page}"]


def _without_secrets(text: str, uri: str) -> str:
    """Take the address's user, password and options out of a text.

    Libraries cut a password at its @, / or #, and quote the pieces as a host or a port.
    """
    if uri.startswith(SQLITE) or "://" not in uri:
        return text
    scheme, _, rest = uri.partition("://")
    rest, *options = re.split(r"[?;&](?=\w+=)", rest)
    login, _, place = rest.rpartition("@")
    secrets = [login.partition(":")[2] or login]
    secrets += [
        each.partition("=")[2] for each in options if re.search("(?i)pass|pwd|token|key|sec", each)
    ]
    if "@" in "".join(options) and not login:  # the password itself looks like options
        secrets, place = [uri.partition("://")[2].rpartition("@")[0]], ""
    forms = [form for each in secrets for form in (each, unquote(each), quote(each))]
    pieces = sorted({*re.findall(r"[^\W_]+", " ".join(forms))}, key=len, reverse=True)
    hidden = re.compile(rf"(?<![^\W_])({'|'.join(pieces)})(?![^\W_])" if pieces else "(?!)", re.I)
    return f"{scheme}://{place}".join(hidden.sub("*", part) for part in text.split(uri))


def tracking_ahead(uri: str | None) -> AbstractContextManager:
    """Load MLflow in a second process while a command works, as that takes seconds."""
    return standing_by(_load_mlflow) if _chosen(uri) else nullcontext()


def _chosen(uri: str | None) -> str | None:
    default = SQLITE + DEFAULT_STORE.as_posix()
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or default
    return None if uri.casefold() == "none" else uri


def _load_mlflow() -> None:
    with _quiet_mlflow(), tempfile.TemporaryDirectory() as folder:
        import mlflow.store.tracking.sqlalchemy_store  # noqa: F401

        save_model(Path(__file__), Path(folder, "model"))  # the first one surveys every package


def _record(
    uri: str,
    name: str,
    checksum: str,
    parameters: Mapping[str, Any],
    metrics: Mapping[str, Any],
    files: Sequence[Path],
    model_file: Path,
    trials: pd.DataFrame | None,
) -> tuple[str, str]:
    """Log the run, and give the ids of its MLflow experiment and of itself."""
    tags = {"pciml_version": __version__, "simulated": str(metrics["simulated"]).lower()}
    with (
        _quiet_mlflow(),
        open_store(uri) as (client, experiment),
        _run(client, experiment, _free_name(client, experiment, name), tags) as run,
    ):
        client.set_tag(run, "model_checksum", checksum)
        if "parent" in metrics:
            _link_to_parent(client, experiment, run, metrics["parent"]["checksum"])
        _log(client, run, parameters, [(key, value, 0) for key, value in _flat(metrics)])
        for file in files:
            within = file.parent.relative_to(model_file.parent).parts
            client.log_artifact(run, str(file), "/".join(within) or None)
        with tempfile.TemporaryDirectory() as folder:
            save_model(model_file, Path(folder, "model"))
            client.log_artifacts(run, f"{folder}/model", "model")
        if trials is not None:
            _log_studies(client, experiment, run, trials)
    return experiment, run


def _free_name(client: Any, experiment: str, name: str) -> str:
    """Number a run's name if an earlier run has it."""
    start = re.split("['\"\\\\]", name)[0]  # a filter cannot hold these
    alike = client.search_runs([experiment], f"attributes.run_name LIKE '{start}%'")
    taken = {each.info.run_name for each in alike}
    return next(each for each in numbered(name) if each not in taken)


def _link_to_parent(client: Any, experiment: str, run: str, checksum: str) -> None:
    """Tag a recalibration with its parent model and, if that is in this store, link to its run."""
    client.set_tag(run, "parent_checksum", checksum)
    for found in client.search_runs(
        [experiment], f"tags.model_checksum = '{checksum}'", max_results=1
    ):
        link = f"[{found.info.run_name}](#/experiments/{experiment}/runs/{found.info.run_id})"
        client.set_tag(run, "parent_run", found.info.run_id)
        client.set_tag(run, "mlflow.note.content", f"Recalibrated from {link}.")


@contextmanager
def _quiet_mlflow() -> Iterator[None]:
    for key, value in MLFLOW_ENVIRONMENT.items():
        os.environ.setdefault(key, value)
    with warnings.catch_warnings(action="ignore"):
        import mlflow  # noqa: F401  (it sets its loggers' levels on import)

        before = logging.root.manager.disable
        logging.disable(logging.WARNING)
        try:
            yield
        finally:
            logging.disable(before)


@contextmanager
def _run(client: Any, experiment: str, name: str, tags: dict[str, str]) -> Iterator[str]:
    """Open an MLflow run through the client, which leaves a caller's active run alone."""
    run, status = client.create_run(experiment, run_name=name, tags=tags).info.run_id, "FAILED"
    try:
        yield run
        status = "FINISHED"
    finally:
        client.set_terminated(run, status)


def _log(
    client: Any, run: str, parameters: Mapping[str, Any], metrics: Sequence[tuple[str, float, int]]
) -> None:
    from mlflow.entities import Metric, Param

    now = int(time.time() * 1000)
    client.log_batch(
        run,
        metrics=[Metric(_key(key), float(value), now, step) for key, value, step in metrics],
        params=[
            Param(_key(key), str(value)[:LONGEST_PARAMETER]) for key, value in parameters.items()
        ],
    )


def _key(name: str) -> str:
    return re.sub(r"[^\w. -]", "_", name)[:250]


def _flat(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    """Flatten nested metrics to names such as auc, auc.low and features.lzc.auc."""
    for key, value in content.items():
        if isinstance(value, Mapping) and key not in ("wins", "target"):
            yield from _flat(value, f"{prefix}{key}.")
        elif (
            isinstance(value, int | float)
            and not isinstance(value, bool)
            and key != "format_version"
        ):
            yield (prefix + key).removesuffix(".value"), value


def _log_studies(client: Any, experiment: str, parent: str, trials: pd.DataFrame) -> None:
    """Log a child run for each Optuna study, and one for each trial of the final study."""
    choices = list(trials.columns.drop(["study", "trial", "inner_score"]))
    for name, study in trials.dropna(subset="inner_score").groupby("study", sort=False):
        best = study.loc[study["inner_score"].idxmax()]
        steps = [
            ("inner_score", score, int(n))
            for n, score in zip(study["trial"], study["inner_score"], strict=True)
        ]
        with _run(client, experiment, str(name), {"mlflow.parentRunId": parent}) as child:
            _log(
                client,
                child,
                best[choices].to_dict(),
                [*steps, ("best_inner_score", best["inner_score"], 0)],
            )
            for row in study.to_dict("records") if name == "final" else ():
                with _run(
                    client, experiment, f"trial-{row['trial']}", {"mlflow.parentRunId": child}
                ) as run:
                    _log(
                        client,
                        run,
                        {key: row[key] for key in choices},
                        [("inner_score", row["inner_score"], 0)],
                    )
