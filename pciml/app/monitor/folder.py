"""The monitor's folder: a recording for each attempt, their cohort table, and the sheet."""

import os
import subprocess
import sys
from itertools import count
from pathlib import Path

import pandas as pd

from pciml import io, reporting
from pciml.errors import InputError

COLUMNS = ["subject", "visit", "coil_site", "file"]
TABLE, SHEET = "cohort.csv", "sheet"


class Folder:
    """Adds to what an earlier run has left in ``out``. ``flags`` go to the sheet's command."""

    def __init__(self, out: Path, subject: str, visit: str, model: Path | None, flags: list[str]):
        self.out, self.subject, self.visit, self.model, self.flags = (
            out,
            subject,
            visit,
            model,
            flags,
        )
        io.make_folder(out)
        self.table = pd.DataFrame(columns=COLUMNS)
        if (out / TABLE).exists():
            self.table = io.read_cohort(out / TABLE, need_files=False).table
            if not set(COLUMNS) <= set(self.table):
                raise InputError(
                    f"{out / TABLE} is not the monitor's: it needs the columns "
                    f"{', '.join(COLUMNS)}. Choose another folder with --out.",
                    "bad_settings",
                )
        self._numbers = count(1)

    def next_recording(self) -> tuple[int, Path]:
        number = next(n for n in self._numbers if not any(self.out.glob(f"attempt-{n:02d}.*")))
        return number, self.out / f"attempt-{number:02d}.vhdr"

    def enter(self, path: Path, site: str) -> None:
        row = pd.DataFrame([[self.subject, self.visit, site, path.name]], columns=COLUMNS)
        self._store(pd.concat([self.table, row], ignore_index=True))

    def leave_out(self, path: Path) -> None:
        self._store(self.table[self.table["file"] != path.name])

    def _store(self, table: pd.DataFrame) -> None:
        self.table = table
        io.write_csv(self.out / TABLE, table)

    def make_sheet(self, finished: pd.DataFrame) -> Path:
        """Run the real recipe on this patient's rows, in another process, and give the page."""
        rows, own = finished[finished["subject"] == self.subject], self.out / io.OWN_FOLDER
        own.mkdir(exist_ok=True)
        io.write_csv(own / TABLE, rows.assign(file=[str(Path("..", f)) for f in rows["file"]]))
        if self.model:
            verb = ["predict", self.model, own / TABLE, "--out"]
            page = f"{io.file_names([self.subject], taken=['report'])[0]}.html"
        else:
            verb, page = ["measure", own / TABLE, "--features=tms", "--report"], reporting.INDEX
        arguments = [*verb, self.out / SHEET, "--jobs=1", "--cache", own / "cache", *self.flags]
        sheet = self.out / SHEET / page
        before = sheet.exists() and sheet.stat().st_mtime
        done = subprocess.run(
            [sys.executable, "-P", "-m", "pciml", *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C ends the reading, and the sheet is still wanted
        )
        # A page that says why there is no value is a sheet too, whatever the exit status.
        if not sheet.exists() or (
            done.returncode not in (0, 1) and sheet.stat().st_mtime == before
        ):
            last_line = done.stderr.strip().rpartition("\n")[2]
            raise InputError(f"There is no new sheet. {last_line}")
        return sheet
