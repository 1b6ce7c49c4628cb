import struct

import pytest

from pciml.errors import InputError
from tests.io import vendor_writers as vendor
from tests.io.writers import read


def test_phases_are_conditions(tmp_path):
    session = vendor.neurone(tmp_path)
    with pytest.raises(InputError, match="'phase 1', 'phase 2'") as refused:
        read(session)
    assert refused.value.code == "several_conditions"
    whole, notices = read(session, condition="all")
    assert "2 phases were joined" in notices
    for name in "2", "Phase 2":
        second = read(session, condition=name)[0]
        assert (second.get_data() == whole.get_data(start=300)).all()
        assert [(each["onset"], each["description"]) for each in second.annotations] == [
            (0.4, "8-bit/7")
        ]


def test_kinds_of_event_and_comments_are_told_apart_without_the_patient(tmp_path):
    session = vendor.neurone(tmp_path)
    events = [(1, 1, 0, 0), (3, 1, 0, 0), (5, 1, 0, 0), (6, 0, 18, 4), (6, 0, 22, 22)]
    (session / "1/events.bin").write_bytes(
        b"".join(
            struct.pack("<6i6Q16x", 5, 0, kind, port, 0, 0, at, at, 0, 0, length, start)
            for at, (kind, port, length, start) in enumerate(events)
        )
    )
    (session / "1/eventData.bin").write_bytes("..eyes openQuenneville".encode("utf-16-le"))
    (session / "Session.xml").write_text(
        '<S xmlns="urn:x"><TablePerson><LastName>Quenneville</LastName></TablePerson></S>'
    )
    names = list(read(session, condition="1")[0].annotations.description)
    assert names[:4] == ["A", "A mute", "A out", "Comment/eyes open"]
    with pytest.raises(InputError) as refused:
        read(session, condition="1", annotation="sleep")
    assert "Quenneville" not in str(refused.value)
