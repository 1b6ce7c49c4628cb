"""The known signal in the formats that no library writes, from their published layouts."""

import struct

import numpy as np
import scipy.io

from tests.io.writers import NAMES, SFREQ, VOLTS

COUNTS = np.round(VOLTS * 1e7).astype(int)  # in steps of 0.1 uV
STEPPED = COUNTS * 1e-7


def vision(folder, stored=None, markers=(), *, names=NAMES, tail="", encoding="utf-8", **keys):
    """BrainVision. ``stored`` is the data file's content, in steps of 0.1 uV."""
    keys = {
        "DataFile": "rec.eeg",
        "MarkerFile": "rec.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "BinaryFormat": "INT_16",
        "NumberOfChannels": len(names),
        "SamplingInterval": 4000,
    } | keys
    lines = ["Brain Vision Data Exchange Header File Version 2.0", "[Common Infos]"]
    lines += [*(f"{key}={value}" for key, value in keys.items()), "[Channel Infos]"]
    lines += [f"Ch{n}={name},,0.1,\u00b5V" for n, name in enumerate(names, start=1)]
    (folder / "rec.vhdr").write_text("\r\n".join([*lines, tail]), encoding)
    lines = ["[Marker Infos]", *(f"Mk{n}={each}" for n, each in enumerate(markers, start=1))]
    (folder / "rec.vmrk").write_text("\r\n".join(lines), encoding)
    (folder / "rec.eeg").write_bytes(stored or COUNTS.T.astype("<i2").tobytes())
    return folder / "rec.vhdr"


def structs(rows):
    array = np.zeros(len(rows), [(key, object) for key in rows[0]])
    for n, row in enumerate(rows):
        for key, value in row.items():
            array[n][key] = value
    return array


def data_set(folder, volts=VOLTS, xmin=0.0, **more):
    """EEGLAB, from channels x times (x trials)."""
    fields = {
        "data": volts * 1e6,
        "nbchan": len(volts),
        "pnts": volts.shape[1],
        "trials": volts.shape[2] if volts.ndim == 3 else 1,
        "srate": SFREQ,
        "xmin": xmin,
        "chanlocs": structs([{"labels": name} for name in NAMES]),
    }
    scipy.io.savemat(folder / "rec.set", {"EEG": fields | more})
    return folder / "rec.set"


def micromed(folder, kind=4):
    electrodes = b"".join(
        struct.pack(
            "<2x6s6s5ihH2xH2xH",
            name.encode(),
            b"G2",
            0,
            65535,
            32768,
            -3200,
            3200,
            unit,
            150,
            70,
            1,
        ).ljust(128, b"\0")
        for name, unit in zip(["MKR+", *NAMES[::-1]], [0, 0, 0, 0, 0, 1], strict=True)
    )
    contents = {
        "ORDER": struct.pack("<6H", 5, 4, 3, 2, 1, 0),
        "LABCOD": electrodes,
        "NOTE": struct.pack("<I40s", 50, b"Rossi coughs") + bytes(44),
        "TRONCA": struct.pack("<6I", 900, 0, 5000, 300, 0, 0),
        "TRIGGER": struct.pack("<IHIH", 400, 7, 2**32 - 1, 2**16 - 1),
    }
    zones, body = b"", b""
    for name in (
        *("ORDER", "LABCOD", "NOTE", "FLAGS", "TRONCA", "IMPED_B", "IMPED_E", "MONTAGE"),
        *("COMPRESS", "AVERAGE", "HISTORY", "DVIDEO", "EVENT A", "EVENT B", "TRIGGER"),
    ):
        content = contents.get(name, bytes(12))
        zones += struct.pack("<8sII", name.ljust(8).encode(), 640 + len(body), len(content))
        body += content
    header = b"* MICROMED  Brain-Quick file *".ljust(64) + b"Rossi".ljust(22) + b"Mario".ljust(20)
    header += bytes([3, 14, 61]).ljust(22, b"\0") + bytes([1, 1, 120, 9, 0, 0]).ljust(10, b"\0")
    header += struct.pack("<IHHHHH23xB", 640 + len(body), 6, 12, int(SFREQ), 2, 0, kind)
    counts = np.vstack([COUNTS, COUNTS[0]]) + 32768
    samples = counts.T.astype("<u2").tobytes()
    (folder / "rec.TRC").write_bytes((header + zones).ljust(640, b"\0") + body + samples)
    return folder / "rec.TRC"


def neurone(folder, physical=(1, 2, 3, 4, 5)):
    """Two phases, the first in two files."""
    inputs = [
        f"<TableInput><Name>{name}</Name><SignalType>{'EMG' if n == 5 else 'EEG'}</SignalType>"
        f"<InputNumber>{n}</InputNumber><PhysicalInputNumber>{number}</PhysicalInputNumber>"
        "<RangeMinimum>-1000</RangeMinimum><RangeMaximum>1000</RangeMaximum>"
        "<RangeAsCalibratedMinimum>-100000</RangeAsCalibratedMinimum>"
        "<RangeAsCalibratedMaximum>100000</RangeAsCalibratedMaximum></TableInput>"
        for n, (name, number) in enumerate(zip([*NAMES[:4], "Q"], physical, strict=True), start=1)
    ]
    session = folder / "2020-01-01T1000.5"
    for phase in "12":
        (session / phase).mkdir(parents=True)
    (session / "Protocol.xml").write_text(
        '<DataSetGeneralProtocol xmlns="http://www.megaemg.com/DataSetGeneralProtocol.xsd">'
        "<TableProtocol><ActualSamplingFrequency>250</ActualSamplingFrequency></TableProtocol>"
        f"{''.join(reversed(inputs))}</DataSetGeneralProtocol>"
    )
    for file, part in zip(["1/1", "1/2", "2/1"], np.split(COUNTS.T, [100, 300]), strict=True):
        part.astype("<i4").tofile(session / f"{file}.bin")
    for phase, (port, code, sample) in zip("12", [(1, 0, 150), (3, 7, 100)], strict=True):
        event = struct.pack("<6i6Q16x", 5, 0, 4, port, 0, code, sample, sample, 0, 0, 0, 0)
        (session / phase / "events.bin").write_bytes(event)
    return session


def xdf(folder, stamps, markers, rate=SFREQ, channel="", more=""):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, kind, count, rate, form, desc, samples):
        header = (
            f"<info><name>s{number}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc>{desc}</desc></info>"
        )
        body = b"".join(struct.pack("<Bd", 8, stamp) + values for stamp, values in samples)
        own = struct.pack("<I", number)
        return (
            chunk(2, own + header.encode())
            + chunk(3, own + struct.pack("<BI", 4, len(samples)) + body)
            + chunk(4, own + struct.pack("<dd", stamps[0], 0))
        )

    listed = "".join(
        f"<channel><label>{n}</label><unit>millivolts</unit>{channel}</channel>" for n in NAMES
    )
    eeg = list(zip(stamps, map(bytes, np.ascontiguousarray(VOLTS.T * 1e3, "<f4")), strict=True))
    texts = [(at, bytes([1, len(text)]) + text.encode()) for at, text in markers]
    (folder / "rec.xdf").write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "EEG", 5, rate, "float32", f"<channels>{listed}</channels>{more}", eeg)
        + stream(2, "Markers", 1, 0, "string", "", texts)
    )
    return folder / "rec.xdf"


def persyst(folder):
    (folder / "export.dat").write_bytes(bytes(10) + COUNTS.T.astype("<i2").tobytes())
    mapped = "\n".join(f"{name}-Ref={n}" for n, name in list(enumerate(NAMES, start=1))[::-1])
    (folder / "rec.lay").write_text(
        "[FileInfo]\nFile=C:\\EEG\\export.dat\nFileType=Interleaved\nSamplingRate=250\n"
        "HeaderLength=10\nCalibration=0.1\nWaveformCount=5\nDataType=0\n[Patient]\nLast=Rossi\n"
        f"[SampleTimes]\n0=86399.5\n200=0.3\n300=60\n[ChannelMap]\n{mapped}\n"
        "[Comments]\n1.6,0,0,100,Rossi coughs, twice\n"
    )
    return folder / "rec.lay"


def curry(folder, epochs=(), order="SAMP"):
    """``epochs``: the label, trials averaged, type and acceptance of each. The unit is mV."""

    def listed(title, lines):
        rows = "".join(f"{line}\n" for line in lines)
        return f"\n{title} START\n{title} END\n{title} START_LIST\n{rows}{title} END_LIST\n"

    count = len(epochs) or 1
    keys = {
        "FileVersion": 804,
        "NumSamples": 500 // count,
        "NumChannels": 5,
        "NumTrials": count,
        "SampleFreqHz": 250,
        "SampleTimeUsec": 4000,
        "TriggerOffsetUsec": -200000 if epochs else 0,
        "DataFormat": "FLOAT",
        "DataSampOrder": order,
        "DataByteOrder": "INTEL",
        "AmplifierInfo": "",
        **{
            f"Start{part}": 0 for part in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")
        },
    }
    header = "".join(f"{key} = {value}\n" for key, value in keys.items())
    header += (
        "DEVICE_PARAMETERS START\nDataUnit = mV\nNumChanThisGroup = 5\nDEVICE_PARAMETERS END\n"
    )
    header += listed("LABELS", NAMES) + listed("IMPEDANCE_VALUES", ["1 1 1 1 1"])
    places = ["65 0 100", "0 0 130", "28 -88 30", "-28 88 40", "88 0 35"]
    header += listed("SENSORS", places)
    header += listed("EPOCH_LABELS", [label for label, *_ in epochs])
    header += listed("EPOCH_INFORMATION", [f"{n} 1 {kind} {ok} 0 0 0" for _, n, kind, ok in epochs])
    (folder / "rec.cdt.dpa").write_text(header)
    (VOLTS.T * 1e3).astype("<f4").tofile(folder / "rec.cdt")
    return folder / "rec.cdt"


def mff(folder, categories=None):
    """Four epochs of 125 samples end to end; the known signal is in the first five channels."""
    from datetime import UTC, datetime

    from mffpy.writer import BinWriter, Writer

    samples = BinWriter(int(SFREQ))
    for block in np.split(np.resize(VOLTS * 1e6, (33, 500)).astype("f4"), 4, axis=1):
        samples.add_block(np.ascontiguousarray(block), offset_us=0)
    writer = Writer(str(folder / "rec.mff"))
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    if categories:
        writer.addxml("categories", categories=categories)
    writer.write()
    return folder / "rec.mff"
