"""What was noted during a continuous recording, and the time of day at which it began."""

from typing import Any, NamedTuple, Self

from pciml import io

DAY_S = 86_400


class Logbook(NamedTuple):
    """The ``notes`` are times in s from the first sample, each with a text without the patient.

    ``clock_s`` is the first sample's time of day. It is None where the file does not state it, or
    has joins, after which it would be wrong.
    """

    notes: tuple[tuple[float, str], ...] = ()
    clock_s: float | None = None

    @classmethod
    def of(cls, inst: Any) -> Self:
        if io.recording_kind(inst) != "continuous":
            return cls()
        hide, start, texts = (
            io.hider(inst.info),
            inst.info["meas_date"],
            inst.annotations.description,
        )
        listed = zip((inst.annotations.onset - inst.first_time).tolist(), texts, strict=True)
        notes = tuple((at_s, hide(str(text))) for at_s, text in listed if not io.is_gap(text))
        if start is None or any(text.casefold().startswith(("edge", "bad_acq")) for text in texts):
            return cls(notes)
        return cls(notes, 3600 * start.hour + 60 * start.minute + start.second + inst.first_time)

    def clock(self, at_s: float) -> str:
        """Write a time in the recording as a time of day; empty if that is unknown."""
        if self.clock_s is None:
            return ""
        minutes, seconds = divmod(round(self.clock_s + at_s) % DAY_S, 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
