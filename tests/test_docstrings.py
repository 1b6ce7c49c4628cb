"""Every public name's example runs by itself, in an empty folder."""

import doctest
import inspect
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
for_each = pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)


def examples(item):
    text = inspect.cleandoc(item.__doc__)
    return doctest.DocTestParser().get_doctest(text, {}, item.__name__, None, None)


@for_each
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
