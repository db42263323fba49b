"""The commands: parse, call, print. Each imports what it needs late, so that --help is quick."""

import contextvars
import io
import logging
import os
import sys
import warnings
from typing import Annotated

import typer

import gpu_perc
from gpu_perc.cli import files, machine, single, solving, sweeps
from gpu_perc.cli.exits import BAD_INPUT, FAILED, INTERRUPTED, say
from gpu_perc.cli.repeats import Command
from gpu_perc.errors import DrawError, GpuPercError, InputError, ResultsNotice
from gpu_perc.options.declaring import IN_A_COMMAND

app = typer.Typer(
    help="Percolation and conduction in random resistor networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    *(sweeps.reproduce, sweeps.sweep, files.analyze, files.plot, files.status, files.merge),
    *(single.show, single.samples, solving.solve, machine.doctor, machine.bench),
):
    app.command(cls=Command)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpu-perc {gpu_perc.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    # The matrices are tiny, and idle BLAS threads spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.pop("MPLBACKEND", None)  # the commands only save figures, whatever started them


class _Sayer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


_SAYER = _Sayer()


def _run(arguments: list[str] | None) -> None:
    IN_A_COMMAND.set(True)
    app(arguments, prog_name="gpu-perc")


def main(arguments: list[str] | None = None) -> None:
    logging.getLogger("gpu_perc").addHandler(_SAYER)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's names may lie outside its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(action="always", category=ResultsNotice):
        warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
        try:
            contextvars.copy_context().run(_run, arguments)
        except GpuPercError as error:
            if isinstance(error, DrawError) and error.trace:
                say(error.trace.rstrip())
            say(f"Error: {error}")
            sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except MemoryError:
            say("Error: out of memory. Use smaller sizes or files, or fewer --threads.")
            sys.exit(FAILED)
        except OSError as error:
            where = f" ({error.filename})" if error.filename else ""
            say(
                f"Error: {error.strerror or error}{where}. Check the path, its rights and the disk."
            )
            sys.exit(FAILED)
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)
