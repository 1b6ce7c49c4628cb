"""The `pciml` command: argument parsing and printing, nothing else."""

import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from pciml.cli import process
from pciml.cli.arguments import IN_BROWSER, parse
from pciml.errors import InputError, listening

DONE, SOME_FAILED, NOTHING_DONE, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status. Without ``arguments``, it has the process alone."""
    if arguments is None:
        process.shorten_start()
    if hasattr(sys.stdout, "reconfigure"):  # a legacy code page lacks most names' letters
        sys.stdout.reconfigure(errors="backslashreplace")
    verb, options = parse(sys.argv[1:] if arguments is None else list(arguments))
    debug = options.pop("debug", False)
    try:
        with process.tracking_process(verb, options) if arguments is None else nullcontext():
            return _run(verb, options, debug)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to go on from here.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if debug:
            raise
        print(f"Error: {_explain(error)}", file=sys.stderr)
        return NOTHING_DONE


def _run(verb: str, options: dict, debug: bool) -> int:
    if verb == "show":
        from pciml.studies import shipped_text

        sys.stdout.write(shipped_text(options["kind"], options.get("name")))
        return DONE

    if verb in IN_BROWSER:
        from pciml.app import COMMANDS

        with listening(lambda message: print(f"Note: {message}", file=sys.stderr)):
            COMMANDS[verb][1](**options)
        return DONE

    from pciml import studies
    from pciml.cli import output
    from pciml.workers import quiet_libraries

    table_format = options.pop("format", None)
    with output.showing_progress(), nullcontext() if debug else quiet_libraries():
        result = getattr(studies, verb)(**options)
    output.show(result, table_format)
    return NOTHING_DONE if result.nothing_done else SOME_FAILED if result.n_failed else DONE


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return (
            f"{place}{error.strerror or error}. Mend that and run again; finished work is cached."
        )
    if isinstance(error, MemoryError) or type(error).__name__ in (
        "TerminatedWorkerError",
        "KilledWorker",
    ):
        return (
            "A worker was killed, most likely for want of memory. Run again with fewer --jobs; "
            "finished work is cached."
        )
    return (
        f"Unexpected {type(error).__name__}: {error}. Please report it, with what --debug prints."
    )
