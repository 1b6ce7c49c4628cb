import numpy as np

from pciml.live import Block, Gap, Header, Notice, Stopped

COUNTS = np.random.default_rng(0).integers(-30000, 30000, (3, 2000))
NAMES = ("F3", "Cz", "Pz")


class Heard:
    """What a stream gave for each of its headers."""

    def __init__(self, events):
        self.events = [event for event in events if event is not None]
        self.headers, self.samples, self.markers, self.gaps = [], [], [], []
        self.notices = " ".join(each.text for each in self.events if isinstance(each, Notice))
        for event in self.events:
            if isinstance(event, Header):
                self.headers.append(event)
                self.samples.append(np.empty((len(event.channels), 0)))
            elif isinstance(event, Gap):
                assert 0 < event.sample <= self.samples[-1].shape[1]
                self.gaps.append(event.sample)
            elif isinstance(event, Block):
                assert event.first == self.samples[-1].shape[1]
                assert all(0 <= marker.sample < event.stop for marker in event.markers)
                self.samples[-1] = np.hstack([self.samples[-1], event.samples])
                self.markers += [marker[:2] for marker in event.markers]


def hear(stream, stops=1):
    """Listen until the amplifier has stopped so many times."""
    events = []
    for event in stream:
        events.append(event)
        if isinstance(event, Stopped) and not (stops := stops - 1):
            stream.stop()
    return Heard(events)


def damaged(content, rng):
    """The bytes cut short, lengthened, or with a few changed, mostly among the first."""
    content, at = bytearray(content), int(rng.integers(min(len(content), rng.choice([40, 999]))))
    match rng.integers(4):
        case 0:
            del content[at:]
        case 1:
            content[at:at] = rng.bytes(int(rng.integers(1, 20)))
        case 2:
            content[at : at + 4] = bytes([rng.choice([0, 0x7F, 0xFF])] * 4)
        case 3:
            content[at] = rng.integers(256)
    return bytes(content)
