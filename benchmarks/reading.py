"""`read_recording`, with all its checks, beside MNE's own readers on small FIF files."""

import tempfile
from functools import partial
from pathlib import Path

from timing import DATA, report

# isort: split
import mne

from pciml.io import read_recording


def compare(name, path, reader):
    print(name)
    peer = report("  MNE", partial(reader, path, verbose="error"))
    report("  read_recording", partial(read_recording, path), beside=peer)


def main():
    average = DATA / "tep" / "motor_cortex-ave.fif"
    compare("An average that needs template positions", average, mne.read_evokeds)
    with tempfile.TemporaryDirectory() as folder:
        evoked = read_recording(average).crop(-0.4, 0.4)
        path = Path(folder, "trials-epo.fif")
        trials = mne.EpochsArray([evoked.data] * 40, evoked.info, tmin=-0.4, verbose="error")
        trials.save(path, verbose="error")
        compare("40 trials of 62 channels", path, mne.read_epochs)
    continuous = DATA / "wake_sleep" / "sub-002_wake_raw.fif"
    compare("60 s of 10 channels", continuous, partial(mne.io.read_raw_fif, preload=True))


if __name__ == "__main__":
    main()
