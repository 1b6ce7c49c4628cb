"""EEG as it arrives: its sources, and saving it."""

from pciml.live.saving import Writer
from pciml.live.streams.events import Block, Event, Gap, Header, Marker, Notice, Stopped
from pciml.live.streams.opening import Stream, open_stream
