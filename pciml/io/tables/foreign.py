"""Files that are given as tables but are not read: each is named for what it is."""

import re
import zipfile
from pathlib import Path

from pciml.errors import InputError

#: Tables with these endings are taken for a cohort, so that they are refused as tables.
FOREIGN_ENDINGS = (
    ".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt", ".rds", ".rdata", ".rda", ".parquet",
    ".feather", ".sqlite", ".mdb", ".accdb", ".numbers", ".xlsb", ".omv", ".jasp", ".gsheet",
)  # fmt: skip
# By a file's first bytes, since people rename files.
_STARTS = {
    rb"\$FL[23]|.{0,200}SPSS PORT FILE": "an SPSS file",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "a Stata file",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"RD[XA][23]\n|X\n\x00\x00": "an R data file",
    rb"PAR1\x15|ARROW1\x00|FEA1\x00": "a Parquet or Feather file",
    rb"SQLite format 3|.{4}Standard (Jet|ACE) DB": "a database",
    rb"\xd0\xcf\x11\xe0": "an old Excel or a password-protected workbook",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file",
    rb"%PDF-|\{\\rtf": "a PDF or RTF document",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "a compressed file",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
# Of a zip archive, by a member.
_MEMBERS = {
    "xl/workbook.bin": "a binary Excel workbook",
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "an Apple Numbers file",
}


def refuse_foreign(path: Path, start: bytes) -> None:
    """Raise an error if a file that begins with ``start`` is neither text nor an xlsx workbook."""
    kinds = [kind for pattern, kind in _STARTS.items() if re.match(pattern, start, re.DOTALL)]
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        kinds = [kind for member, kind in _MEMBERS.items() if member in members]
        kinds += [] if "[Content_Types].xml" in members else ["a zip archive"]
    if path.suffix.lower() in (*FOREIGN_ENDINGS, ".ods"):
        kinds.append(f"a {path.suffix} file")
    if kinds:
        raise InputError(
            f"It is {kinds[0]}, which pciml does not read. Save it as plain .xlsx or as CSV.",
            "unknown_format",
        )
