"""The public interface as plain data. A release stores it:

python -m tests.interface > tests/samples/interface-VERSION.json
"""

import dataclasses
import importlib
import inspect
import json

import pydantic

import pciml
from pciml.cli.arguments import VERBS, _verb_parser
from pciml.studies.options import OPTIONS

# Shown in the manual, though no package's `__all__` has them.
ALSO_SHOWN = {
    "pciml.errors": ["InputError", "InputWarning"],
    "pciml.features.uncertainty": [
        "noise_floor", "repeat_interval", "response_p", "response_snr", "trial_curve",
    ],
    "pciml.io": ["measured_channels"],
    "pciml.learning.groups": ["Comparison", "compare_groups"],
    "pciml.models": ["Model", "load_model"],
}  # fmt: skip


def public_paths():
    found = []
    for name in pciml.__all__:
        item = getattr(pciml, name)
        inside = item.__all__ if inspect.ismodule(item) else []
        found += [f"pciml.{name}.{each}" for each in inside] or [f"pciml.{name}"]
    return found + [f"{module}.{name}" for module, names in ALSO_SHOWN.items() for name in names]


def parameters(function):
    """For each: whether it may be given by position (and at which), and its default."""
    return {
        name: {
            "position": None if each.kind is each.KEYWORD_ONLY else position,
            "default": "required" if _is_required(each) else repr(each.default),
        }
        for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def _is_required(parameter):
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD


def fields(model):
    found = {}
    for name, field in model.model_fields.items():
        nested = isinstance(field.default, pydantic.BaseModel)
        default = "required" if field.is_required() else "table" if nested else repr(field.default)
        found[name] = {"position": None, "default": default}
    return found


def describe(path):
    """The parameters of a function; or of a class, and of each of its own public members."""
    module, _, name = path.rpartition(".")
    item = getattr(importlib.import_module(module), name)
    if not inspect.isclass(item):
        return {"()": parameters(item)}
    found = {}
    if issubclass(item, pydantic.BaseModel):
        found["()"] = fields(item)
    elif not issubclass(item, Warning):
        found["()"] = parameters(item)
    for field in dataclasses.fields(item) if dataclasses.is_dataclass(item) else ():
        found[field.name] = {}
    for owner in (each for each in item.__mro__ if each.__module__.startswith("pciml")):
        for member, value in vars(owner).items():
            if not member.startswith(("_", "model_", "set_")):
                found.setdefault(member, parameters(value) if inspect.isfunction(value) else {})
    return found


def command(verb):
    actions = _verb_parser(verb)._actions
    return {
        "flags": sorted(flag for action in actions for flag in action.option_strings),
        "positional": [action.dest for action in actions if not action.option_strings],
        "keywords": fields(OPTIONS[verb]) if verb in OPTIONS else {},
    }


if __name__ == "__main__":
    names = {path: describe(path) for path in public_paths()}
    commands = {verb: command(verb) for verb in VERBS}
    lines = [f"{json.dumps(key)}: {json.dumps(each)}" for key, each in (names | commands).items()]
    print("{\n" + ",\n".join(lines) + "\n}")
