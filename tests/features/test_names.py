"""What pages call the columns."""

from typing import get_args, get_type_hints

import pytest

from pciml.features import known_column, load_feature_set, readable_name, set_names
from pciml.features.registry import MEASURES

VARIANTS = {
    "bands": [(0.5, 4), (5, 40), (9, 12)],
    "denoise": True,
    "whiten": True,
    "gmfp_ms": [(-100, -10), (7.5, 50)],
    "edge_shares": [0.5, 0.975],
    "regions": {"back": ["O1"], "left_front": ["F3"]},
}


def literals(hint):
    return [hint] if isinstance(hint, str) else [x for a in get_args(hint) for x in literals(a)]


def every_column():
    for name in set_names():
        yield from load_feature_set(name).transformer().get_feature_names_out()
    for kind in MEASURES.values():
        hints = get_type_hints(kind)
        outputs = {"outputs": literals(hints["outputs"])} if "outputs" in hints else {}
        for variant in [{}, *({key: VARIANTS[key]} for key in VARIANTS if key in hints)]:
            yield from kind(**outputs, **variant).get_feature_names_out()


def test_every_column_of_every_set_and_transformer_has_a_name_of_its_own():
    names = {column: readable_name(column) for column in every_column()}
    assert {"scs_whitened", "surrogate_complexity", "colombo_exponent_1_20hz"} <= set(names)
    assert [column for column, name in names.items() if name == column] == []
    assert [name for name in names.values() if "_" in name.replace("left_front", "")] == []
    assert len(set(names.values())) == len(names)


@pytest.mark.parametrize(
    ("column", "name"),
    [
        ("pcist_9_12hz", "PCI-ST, 9-12 Hz"),
        ("pcist_denoised_0p5_4hz", "Denoised PCI-ST, 0.5-4 Hz"),
        ("pcilz_whitened", "Whitened PCI-LZ"),
        ("gmfp_-100_-10ms", "GMFP, -100 to -10 ms"),
        ("edge_frequency_97p5_mean_sd", "Edge frequency, 97.5 %, SD over channels"),
        ("log_power_1_4hz_sd_mean", "Log power, 1-4 Hz, SD over time"),
    ],
)
def test_names(column, name):
    assert readable_name(column) == name


@pytest.mark.parametrize(
    "column", ["age", "eeg_lzc", "pcist_2", "ace_total", "PCIST", "x_1_4hz", ""]
)
def test_a_column_of_the_users_keeps_its_name(column):
    assert readable_name(column) == column


def test_a_column_is_known_with_or_without_its_measure():
    for name in set_names():
        for column in load_feature_set(name).describe().values():
            known = known_column(column.name)
            assert (known.title, known.least, known.most) == (
                column.title,
                column.least,
                column.most,
            )
    assert not known_column("pcist_9_12hz").can_be(-999)
    assert not known_column("relative_power_1_4hz").can_be(99)
    assert known_column("log_power_1_4hz").can_be(-1)
    assert not known_column("log_power_1_4hz_sd_mean").can_be(-1)
    assert known_column("pcilz_whitened").zero_is_noise
    assert not known_column("scd_whitened").zero_is_noise
    assert known_column("delta_pcist") is None
