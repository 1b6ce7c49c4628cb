"""EEG as it arrives: its sources, saving it, its trials, and a preview of what they show."""

from pciml.live.attempt import FIGURES, Attempt, Standing, checks, complexity
from pciml.live.cap import RUNNING_MS, Cap
from pciml.live.practice import Practice
from pciml.live.saving import Writer
from pciml.live.streams.events import Block, Event, Gap, Header, Marker, Notice, Stopped
from pciml.live.streams.opening import Stream, open_stream
from pciml.live.trials import Cutter, Trial
