"""Formats that can be recognised, but not read."""

from pathlib import Path

from pciml.errors import InputError
from pciml.io.faults import unsupported
from pciml.io.recordings.formats.companions import beside

_RECORDINGS = {
    ending: maker
    for maker, endings in {
        "Nicolet": ".e",
        "Natus NeuroWorks": ".erd",
        "Cadwell": ".ezdata .eas",
        "Compumedics Profusion": ".sdy",
        "Embla": ".ebm",
        "Micromed viewer": ".vwr",
        "Neuroelectrics": ".easy",
        "TMSi": ".poly5",
        "Spike2": ".smr .smrx",
        "Biopac": ".acq",
        "LabChart": ".adicht",
        "Neuralynx": ".ncs",
        "Blackrock": ".ns2 .ns4 .ns5 .ns6",
        "Plexon": ".plx .pl2",
        "Intan": ".rhd .rhs",
        "Neurodata Without Borders": ".nwb",
    }.items()
    for ending in endings.split()
}
# These are named when they are given, but in a folder they may be anything, or a mere part.
_OTHERS = {
    **dict.fromkeys([".ent", ".etc", ".stc", ".snc"], "Natus NeuroWorks"),
    **dict.fromkeys([".sig", ".sts"], "Stellate Harmonie"),
    **dict.fromkeys([".avr", ".mul", ".foc", ".besa"], "BESA"),
    **dict.fromkeys([".h5", ".hdf5"], "HDF5"),
    ".avg": "Neuroscan average",
    ".mef": "MEF 2",
    ".dcm": "DICOM",
}
_MISNAMED = {
    b"0       ": ".edf",
    b"\xffBIOSEMI": ".bdf",
    b"XDF:": ".xdf",
    b"GDF ": ".gdf",
    b"MATLAB ": ".mat",
    b"* MICROMED": ".TRC",
}


def refuse_if_known(path: Path) -> None:
    """Refuse a file by its format's name, if its first bytes or its ending give that away."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        start = file.read(16)
    for signature, ending in _MISNAMED.items():
        if start.startswith(signature):
            message = f"Its header is that of a {ending} file. Rename it so."
            raise InputError(message, "unknown_format")
    if path.suffix.lower() in (".zip", ".gz", ".7z", ".rar", ".tar"):
        raise InputError("It is an archive. Unpack it, and give the recording.", "unknown_format")
    if maker := (_RECORDINGS | _OTHERS).get(path.suffix.lower()):
        raise unsupported(f"By its ending, it is in the {maker} format")


def lacks_export(path: Path) -> bool:
    """Tell whether this is a recording that cannot be read, with no export of it beside it."""
    return path.suffix.lower() in _RECORDINGS and not beside(path, (".edf", ".bdf", ".vhdr"))
