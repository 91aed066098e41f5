"""The command: its subcommands, and one line for any mistake in what it was given."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from replacement_gym.baselines.iteration import ConvergenceError
from replacement_gym.cli.listing import list_command
from replacement_gym.cli.solve import solve_command
from replacement_gym.mdp.extras import MissingExtraError

app = typer.Typer(
    help="Machine replacement environments with exact optima and exact regret.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command("list")(list_command)
app.command("solve")(solve_command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_notice
            return app(args=arguments, prog_name="replacement-gym", standalone_mode=False) or 0
    except typer.Abort:
        return _fail("interrupted", 130)
    except typer.TyperException as error:
        return _fail(error.format_message(), error.exit_code)
    except (ValueError, OSError, MemoryError, ConvergenceError, MissingExtraError) as error:
        return _fail(str(error) or type(error).__name__, 1)


def _fail(message: str, status: int) -> int:
    if message.strip():
        print("error: " + " ".join(message.split()), file=sys.stderr)
    return status


def _show_notice(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"note: {message}", file=sys.stderr)
