"""The command line, built from the verbs' option models only when a verb is named.

`pciml --help` then imports nothing but the standard library.
"""

import argparse
from pathlib import Path
from typing import Any, NoReturn, get_origin

from pciml import __version__
from pciml.errors import suggest

VERBS = {
    "demo": "simulate a cohort, train diagnosis and prognosis, and predict a new patient",
    "monitor": "follow and save a session at the stimulator, pulse by pulse",
    "measure": "compute each recording's features and check its quality",
    "clean": "turn raw recordings into clean epochs, with a record and a page for each",
    "review": "look through a folder of cleanings in the browser, and correct them",
    "train": "validate and export a classifier, or a regression, for a cohort",
    "tune": "the same with a nested search for the best parameters",
    "compare": "test features for differences between groups",
    "predict": "apply an exported model to new recordings",
    "evaluate": "test an exported model on an outside cohort",
    "recalibrate": "fit a model's cut-offs and probabilities to another clinic",
    "run": "run an experiment file",
    "simulate": "write a simulated TMS-EEG cohort",
    "show": "print a feature set, a recipe or the search space, to copy and change",
}
IN_BROWSER = ("review", "monitor")  # these are `pciml.app`'s, and print no table
# The options that are shown first; the rest follow in the order of their model.
MAIN_OPTIONS = (
    "out",
    "target",
    "by",
    "positive",
    "negative",
    "features",
    "columns",
    "set",
    "recipe",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(
            2, f"Error: {message[0].upper()}{message[1:].rstrip('.')}. See `{self.prog} --help`.\n"
        )


def parse(arguments: list[str]) -> tuple[str, dict[str, Any]]:
    """The verb, and the options that were given, by their Python names."""
    debug = [argument for argument in arguments if argument == "--debug"]
    arguments = [argument for argument in arguments if argument != "--debug"]
    if not arguments or arguments[0] not in VERBS:
        _without_verb(arguments)
    verb, rest = arguments[0], arguments[1:] + debug[:1]
    parser = _verb_parser(verb)
    options, unknown = parser.parse_known_intermixed_args(rest)
    if unknown:
        name = unknown[0].partition("=")[0]
        flags = [flag for action in parser._actions for flag in action.option_strings]
        hint = suggest(name, flags).partition("The choices")[0] if name.startswith("-") else ""
        parser.exit(
            2, f"Error: `{parser.prog}` does not take '{name}'. {hint}See `{parser.prog} --help`.\n"
        )
    return verb, vars(options)


def _without_verb(arguments: list[str]) -> NoReturn:
    listing = "\n".join(f"  {verb:13}{summary}" for verb, summary in VERBS.items())
    parser = _Parser(
        prog="pciml",
        usage="pciml COMMAND ...",
        description="EEG complexity, and validated classifiers for disorders of consciousness.\n"
        f"Research software, not a medical device.\n\ncommands:\n{listing}",
        epilog="`pciml COMMAND --help` gives a command's options. Start with `pciml demo`.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pciml {__version__}")
    if arguments and not arguments[0].startswith("-"):
        parser.error(f"'{arguments[0]}' is no command. {suggest(arguments[0], VERBS)}")
    parser.parse_args(arguments or ["--help"])
    parser.error("name a command")


def _verb_parser(verb: str) -> _Parser:
    summary = VERBS[verb][0].upper() + VERBS[verb][1:] + "."
    parser = _Parser(
        prog=f"pciml {verb}",
        description=summary,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    if verb == "show":
        parser.add_argument("kind", choices=["features", "recipe", "space"])
        parser.add_argument(
            "name", nargs="?", metavar="NAME", help="leave it out to list the names"
        )
    elif verb in IN_BROWSER:
        from pciml.app import COMMANDS

        _add_options(parser, COMMANDS[verb][0].model_fields, ("folder", "source"))
    else:
        from pciml.studies import OPTIONS, POSITIONAL

        _add_options(parser, OPTIONS[verb].model_fields, POSITIONAL, ("features", "recipe"))
        parser.add_argument(
            "--format",
            choices=["table", "csv", "json"],
            help="of standard output (default: a table on a terminal, CSV in a pipe)",
        )
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")
    return parser


def _add_options(
    parser: _Parser,
    fields: dict[str, Any],
    positional: tuple[str, ...],
    repeated: tuple[str, ...] = (),
) -> None:
    usage = [parser.prog]
    for name in dict.fromkeys(
        each for each in (*positional, *MAIN_OPTIONS, *reversed(fields)) if each in fields
    ):
        field = fields[name]
        text = (field.description or "").replace("%", "%%")
        if name in positional:
            several = name == "inputs"
            parser.add_argument(
                name,
                nargs="+" if several else None,
                metavar="INPUT" if several else name.upper(),
                help=text,
            )
            usage.append("INPUT..." if several else name.upper())
            continue
        flag = "--" + name.replace("_", "-")
        if field.annotation is bool:
            parser.add_argument(flag, action="store_true", help=text)
            continue
        if not field.is_required() and field.default not in (None, []):
            text += f" (default: {field.default})"
        how: dict[str, Any] = {"action": "append"} if get_origin(field.annotation) is list else {}
        if name in repeated:
            how = {"action": "append"}
        if name == "report":
            how = {"nargs": "?", "const": Path("pciml-report")}
            text += " (default: pciml-report)"
        parser.add_argument(
            flag, metavar=field.title, required=field.is_required(), help=text, **how
        )
        if field.is_required():
            usage.append(f"{flag} {field.title}")
    parser.usage = " ".join([*usage, "[options]"])
