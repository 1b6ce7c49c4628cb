"""One known signal, and writers that save it in each format without any pciml code."""

import edfio
import eeglabio.epochs
import eeglabio.raw
import h5py
import mne
import numpy as np
import pybv
import pytest
import scipy.io

from pciml.errors import InputError, collect_notices
from pciml.io import measured_channels, read_recording

SFREQ = 250.0
NAMES = ["C3", "Cz", "Fp1", "O2", "T7"]  # in the order in which they are measured
VOLTS = np.random.default_rng(0).normal(scale=20e-6, size=(5, 500))
TRIALS = VOLTS.reshape(5, 4, 125).transpose(1, 0, 2)
AVERAGE = TRIALS.mean(axis=0)
TIMES_MS = np.arange(-200, 300, 4.0)
PER_VOLT = {"V": 1, "mV": 1e3, "uV": 1e6}
needs_mne_1_11 = pytest.mark.skipif(
    not mne.utils.check_version("mne", "1.11"), reason="an older MNE is refused for this format"
)


def read(path, **options):
    """A recording and the notices that came with it."""
    with collect_notices() as notices:
        return read_recording(path, **options), " ".join(notices)


def measured(path, **options):
    recording, _ = read(path, **options)
    return recording.get_data(measured_channels(recording.info))


def marks(raw):
    """Each annotation's sample and name."""
    samples = np.round((raw.annotations.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    return list(zip(samples.tolist(), map(str, raw.annotations.description), strict=True))


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read(path, **options)
    assert str(caught.value).startswith(f"{path.name}: ")
    return caught.value


def raw_of(volts=VOLTS, names=NAMES, types="eeg"):
    return mne.io.RawArray(volts.copy(), mne.create_info(names, SFREQ, types), verbose="error")


def cell(items):
    cells = np.empty(len(items), dtype=object)
    for position, item in enumerate(items):
        cells[position] = item
    return cells


def fif(folder, volts=VOLTS, names=NAMES, unit="V", ending="_raw.fif"):
    raw_of(volts, names).save(folder / f"rec{ending}", verbose="error")
    return folder / f"rec{ending}"


def fif_gz(folder, volts=VOLTS, names=NAMES, unit="V"):
    return fif(folder, volts, names, ending="_raw.fif.gz")


def edf(folder, volts=VOLTS, names=NAMES, unit="uV", label=None, annotations=()):
    signals = [
        edfio.EdfSignal(row, SFREQ, label=name, physical_dimension=unit if label is None else label)
        for row, name in zip(volts * PER_VOLT[unit], names, strict=True)
    ]
    notes = [edfio.EdfAnnotation(onset, None, text) for onset, text in annotations]
    edfio.Edf(signals, annotations=notes).write(folder / "rec.edf")
    return folder / "rec.edf"


def bdf(folder, volts=VOLTS, names=NAMES, unit="uV"):
    signals = [
        edfio.BdfSignal(row, SFREQ, label=name, physical_dimension=unit)
        for row, name in zip(volts * PER_VOLT[unit], names, strict=True)
    ]
    edfio.Bdf(signals).write(folder / "rec.bdf")
    return folder / "rec.bdf"


def brainvision(folder, volts=VOLTS, names=NAMES, unit="uV", stem="rec", events=((450, 1),)):
    pybv.write_brainvision(
        data=volts,
        sfreq=SFREQ,
        ch_names=names,
        fname_base=stem,
        folder_out=folder,
        unit=unit.replace("u", "\u00b5"),
        events=np.array(events),
    )
    return folder / f"{stem}.vhdr"


def eeglab(folder, volts=VOLTS, names=NAMES, unit="uV", **options):
    eeglabio.raw.export_set(str(folder / "rec.set"), volts.copy(), SFREQ, names, **options)
    return folder / "rec.set"


def eeglab_73(folder, volts=VOLTS, names=NAMES, unit="uV"):
    return eeglab(folder, volts, names, fmt="v7.3")


def eeglab_fdt(folder, volts=VOLTS, names=NAMES, unit="uV"):
    path = eeglab(folder, volts, names)
    fields = {key: value for key, value in scipy.io.loadmat(path).items() if key[0] != "_"}
    fields["data"].astype("<f4").T.tofile(folder / "rec.fdt")
    scipy.io.savemat(path, fields | {"data": "rec.fdt"})
    return path


def fieldtrip(folder, volts=VOLTS, names=NAMES, unit="uV"):
    time = np.arange(volts.shape[1]) / SFREQ
    data = {"trial": cell([volts * PER_VOLT[unit]]), "time": cell([time]), "label": cell(names)}
    return mat(folder, data=data)


def mat(folder, **variables):
    scipy.io.savemat(folder / "rec.mat", variables)
    return folder / "rec.mat"


def mat_73(folder, **variables):
    """MATLAB stores its arrays in HDF5 with their axes reversed."""
    with h5py.File(folder / "rec.mat", "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with (folder / "rec.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return folder / "rec.mat"


def npz(folder, **variables):
    np.savez(folder / "rec.npz", **variables)
    return folder / "rec.npz"


def plain_mat(folder, volts=VOLTS, names=NAMES, unit="uV"):
    return mat(folder, data=volts.T * PER_VOLT[unit], fs=SFREQ, labels=cell(names), unit=unit)


def plain_npz(folder, volts=VOLTS, names=NAMES, unit="uV"):
    times = np.arange(volts.shape[1]) / SFREQ
    return npz(folder, data=volts * PER_VOLT[unit], times=times, ch_names=names)


def csv(folder, volts=VOLTS, names=NAMES, unit="uV"):
    rows = np.column_stack([np.arange(volts.shape[1]) / SFREQ, volts.T * PER_VOLT[unit]])
    header = ",".join(["time", *names])
    np.savetxt(folder / "rec.csv", rows, "%.8g", ",", header=header, comments="")
    return folder / "rec.csv"


def eeglab_epochs(folder, codes=(1, 1, 1, 1)):
    events = np.array([[125 * n + 50, 0, code] for n, code in enumerate(codes)])
    names = {name: code for name, code in {"TMS": 1, "sham": 2}.items() if code in codes}
    path = str(folder / "rec.set")
    eeglabio.epochs.export_set(path, TRIALS.copy(), SFREQ, events, -0.2, 0.296, NAMES, names)
    return folder / "rec.set"


def fif_epochs(folder, codes=(1, 1, 1, 1)):
    events = np.array([[125 * n + 50, 0, code] for n, code in enumerate(codes)])
    names = {name: code for name, code in {"TMS": 1, "sham": 2}.items() if code in codes}
    epochs = mne.EpochsArray(TRIALS, raw_of().info, events, -0.2, names, verbose="error")
    epochs.save(folder / "rec-epo.fif", verbose="error")
    return folder / "rec-epo.fif"


def fieldtrip_epochs(folder, codes=(1, 1, 1, 1), shift_s=0.0):
    times = [TIMES_MS / 1000] * 3 + [TIMES_MS / 1000 + shift_s]
    data = {"trial": cell(TRIALS * 1e6), "time": cell(times), "label": cell(NAMES)}
    return mat(folder, tms=data | {"trialinfo": np.array(codes)[:, None]})


def brainvision_epochs(folder, codes=(1, 1, 1, 1), late=0):
    """As Analyzer exports segments: end to end, each with a marker at its time 0."""
    path = brainvision(folder)
    segmented = "SegmentationType=MARKERBASED\nSegmentDataPoints=125\nDataFormat="
    path.write_text(path.read_text("utf-8").replace("DataFormat=", segmented), "utf-8")
    markers = []
    for n, code in enumerate(codes):
        zero = 125 * n + 51 + late * n
        markers += [f"New Segment,,{125 * n + 1}", f"Time 0,,{zero}", f"Stimulus,S  {code},{zero}"]
    lines = [f"Mk{n}={marker},1,0\n" for n, marker in enumerate(markers, start=1)]
    start = path.with_suffix(".vmrk").read_text("utf-8").partition("\nMk1=")[0]
    path.with_suffix(".vmrk").write_text(start + "\n" + "".join(lines), "utf-8")
    return path
