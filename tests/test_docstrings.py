"""Public functions and estimators explain their parameters, with an example that runs by itself."""

import doctest
import inspect
import re
import warnings

import pytest

import pciml


def public_objects():
    for name in pciml.__all__:
        item = getattr(pciml, name)
        if inspect.ismodule(item):
            yield from (getattr(item, each) for each in item.__all__)
        else:
            yield item


PUBLIC = list(dict.fromkeys(public_objects()))
CALLED = [item for item in PUBLIC if not inspect.isclass(item) or hasattr(item, "fit")]


def examples(item):
    text = inspect.cleandoc(item.__doc__ or "")
    return doctest.DocTestParser().get_doctest(text, {}, item.__name__, None, None)


@pytest.mark.parametrize("item", CALLED, ids=lambda item: item.__name__)
def test_it_has_an_example_and_lists_its_parameters(item):
    assert examples(item).examples
    sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(item.__doc__))
    listing = dict(zip(sections[1::2], sections[2::2], strict=True)).get("Parameters", "")
    listed = re.findall(r"\w+", " ".join(re.findall(r"(?m)^[*\w][^:\n]*", listing)))
    assert sorted(listed) == sorted(inspect.signature(item).parameters)


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_the_example_runs(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "none")
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # starting workers takes longer than an example
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    said = []
    with warnings.catch_warnings(action="ignore", category=pciml.InputWarning):
        assert not runner.run(examples(item), out=said.append).failed, "".join(said)
