import tomllib
from typing import Literal

import pydantic
import pytest

from pciml.errors import InputError, collect_notices
from pciml.io import TableOptions, read_toml
from pciml.settings import Settings, parse_override, validate_settings

TOML = 'site = "Liège"\n[pcist]\nk = 1.2\n'


class Pcist(Settings):
    kind: Literal["pcist"] = "pcist"
    min_snr: float = pydantic.Field(1.1, gt=0)
    window_ms: tuple[float, float] = (0, 300)


class Spectrum(Settings):
    kind: Literal["spectrum"]
    range_hz: float | None = None


class Experiment(Settings):
    target: str
    first: Pcist | None = None
    named: dict[str, Pcist] = pydantic.Field(default_factory=dict)
    steps: list[Spectrum] = pydantic.Field(default_factory=list)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [TOML, TOML.replace("\n", "\r\n"), TOML.replace(" ", "\u00a0")])
def test_toml_as_editors_save_it(tmp_path, encoding, text):
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    with collect_notices() as notices:
        assert read_toml(tmp_path / "a.toml") == {"site": "Liège", "pcist": {"k": 1.2}}
    assert bool(notices) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("band = \u201calpha\u201d", "straight quotation marks"),
        ('cohort = "C:\\Users\\x.csv"', "forward slashes"),
        ('cohort = "data\\table.csv"', "forward slashes"),
        ("snr = 1,2", "decimals with a point"),
        ("tune = True", "lower case"),
        ("band = alpha", "between quotation marks"),
        ("k = 2", "line 4"),
    ],
)
def test_slips_are_named_with_their_remedy(tmp_path, line, hint):
    (tmp_path / "a.toml").write_text(f"{TOML}{line}\n", "utf-8")
    with pytest.raises(InputError, match=rf"^a\.toml: .*{hint}"):
        read_toml(tmp_path / "a.toml")


def test_missing_and_huge_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_toml(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text("#" * 1_000_001)
    with pytest.raises(InputError, match="the limit"):
        read_toml(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5", 1.5),
        ("[[9, 12]]", [[9, 12]]),
        ("shuffle", "shuffle"),
        ('"007"', "007"),
        ("10-20", "10-20"),
        ("True", True),
        ("[Cz, Pz]", ["Cz", "Pz"]),
        ("a=b", "a=b"),
    ],
)
def test_overrides(text, value):
    assert parse_override(f"a.b = {text}") == (["a", "b"], value)


@pytest.mark.parametrize("override", ["k", "k=", "=1", "a..b=1"])
def test_malformed_overrides(override):
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_override(override)


def test_all_problems_come_at_once_and_misspelt_keys_get_a_suggestion():
    data = {
        "first": {"minsnr": 1, "min_snr": -1, "window_ms": [0, float("nan")]},
        "named": {"alpha": {"window": [0, 1]}},
        "steps": [{"kind": "spectrum", "range": 1}],
    }
    with pytest.raises(InputError, match=r"^a\.toml: 6 problems") as caught:
        validate_settings(Experiment, data, source="a.toml")
    for part in [
        "target: It is required",
        "first.minsnr: Unknown key. Did you mean 'min_snr'?",
        "first.min_snr: Input should be greater than 0; got -1.",
        "first.window_ms[1]: Input should be a finite number",
        "named.alpha.window: Unknown key. Did you mean 'window_ms'?",
        "steps[0].range: Unknown key. Did you mean 'range_hz'?",
    ]:
        assert part in str(caught.value)


def test_table_options_are_checked():
    assert TableOptions(separator="tab").separator == "\t"
    with pytest.raises(InputError, match="3 problems"):
        options = {"encoding": "klingon", "separator": ";;", "decimal": "x"}
        validate_settings(TableOptions, options, source="options")


def test_a_feature_sets_and_a_recipes_words_ignore_case():
    from pciml.cleaning import load_recipe, recipe_text
    from pciml.features import load_feature_set

    plain = {"pcist": {"k": 1.5}, "Mine": {"measure": "diversity"}, "quality": {"min_trials": 9}}
    typed = {"PCIst": {"K": 9}, "Mine": {"Measure": "DIVERSITY"}, "Quality": {"Min-Trials": 9}}
    found = load_feature_set(typed, overrides=["Pcist.k=1.4", "K=1.5"])
    assert found.content() == load_feature_set(plain).content()

    def shouted(value):
        if isinstance(value, dict):
            return {key.upper(): shouted(each) for key, each in value.items()}
        if isinstance(value, list):
            return [shouted(each) for each in value]
        return value.upper() if isinstance(value, str) else value

    for name in ("tms", "clinical"):
        content = tomllib.loads(recipe_text(name))
        typed = shouted(content)
        typed |= {"name": typed.pop("NAME", "").lower() or name}
        found = load_recipe(typed, overrides=["Filter.Band_Hz=[2, 30]"])
        expected = load_recipe(name, overrides=["filter.band_hz=[2, 30]"])
        assert found.model_dump(exclude={"description"}) == expected.model_dump(
            exclude={"description"}
        )


def test_pasted_and_empty_files(tmp_path):
    path = tmp_path / "pasted.toml"
    path.write_text("```toml\nk = 1\n```\n")
    assert read_toml(path) == {"k": 1}
    path.write_text("")
    with pytest.warns(match="is empty"):
        assert read_toml(path) == {}
