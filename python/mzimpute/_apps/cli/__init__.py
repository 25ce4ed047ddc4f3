"""The `mzimpute` command. Each subcommand is the `command` of the module of its name, loaded when it is called."""

from __future__ import annotations

import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

import click

from mzimpute._apps.cli.messages import say
from mzimpute._base.errors import MzimputeError, OptionError
from mzimpute._core import __version__

_COMMANDS = {
    "impute": "Fill the gaps of a file, and write it back in its own layout.",
    "differential": "Test what changed between two groups, allowing for the gaps.",
    "inspect": "Show what a file holds: format, scale, gaps and their likely cause.",
    "evaluate": "Rank methods on your own table.",
    "methods": "List the methods, or show one with its options.",
    "serve": "Run the web service.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args:
            return super().parse_args(ctx, args)  # which shows the help
        with _one_line():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        with _one_line():
            return super().invoke(ctx)


@contextmanager
def _one_line() -> Iterator[None]:
    """Turn what a user can cause into one line and an exit status."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough
        _discard_output()
        raise click.exceptions.Exit(141) from None
    except KeyboardInterrupt:
        _fail("interrupted", 130)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "mzimpute"
        message = error.format_message()
        _fail(f"{message}{'' if message.endswith(('.', '?', '?)')) else '.'} See '{command} --help'.", 2)
    except MzimputeError as error:
        _fail(str(error), 2 if isinstance(error, OptionError) else 1)
    except MemoryError:
        _fail("out of memory", 1)
    except OSError as error:
        if error.filename is None:
            _discard_output()
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error), 1)


def _discard_output() -> None:
    """Keep Python from failing once more when it flushes standard output at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _unless_write_error(ignored: sys.UnraisableHookArgs) -> None:
    """On a full disk openpyxl's open files fail once more as they are collected."""
    if not isinstance(ignored.exc_value, OSError | ValueError):
        sys.__unraisablehook__(ignored)


def _fail(message: str, status: int) -> NoReturn:
    say(f"Error: {' '.join(message.splitlines())}")
    raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mzimpute")
def commands() -> None:
    """Fill the gaps of metabolomics and proteomics intensity tables.

    Data go to standard output or a file, messages to standard error. The exit status is 0 on success, 1 for bad data
    and 2 for bad usage.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    if threading.current_thread() is threading.main_thread():  # so that a draft is removed when we are told to stop
        for stop in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
                signal.signal(stop, lambda number, _: sys.exit(128 + number))
    sys.unraisablehook = _unless_write_error
    if sys.stdout is None:  # closed by the caller: writing to it must fail as to any other file
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    with suppress(AttributeError):  # a name that the terminal cannot show is no reason to fail
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # On Windows, click would take the * of --columns for a pattern of file names.
    commands.main(arguments, prog_name="mzimpute", windows_expand_args=False)
