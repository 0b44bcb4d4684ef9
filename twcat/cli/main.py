"""Define the `twcat` command, which is the one place where errors become exit codes."""

import atexit
import gc
import logging
import signal
import sys
from typing import Any, NoReturn

import click

from twcat.base.errors import RunError, TwcatError
from twcat.base.progress import log
from twcat.cli import cache, datasets, experiments, models, results, training
from twcat.cli.interrupts import stopping_on_signals
from twcat.version import __version__


class _TwcatGroup(click.Group):
    """The top-level command, with grouped help and with errors turned into exit codes."""

    def list_commands(self, context: click.Context) -> list[str]:
        """Return the commands' names in the order of the help, rather than alphabetically."""
        return list(self.commands)

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the commands into the help, under the headings of `COMMAND_GROUPS`."""
        name_width = max(map(len, self.commands))
        summary_width = formatter.width - name_width - 6  # Click leaves the same margin.
        for heading, commands in COMMAND_GROUPS.items():
            rows = [
                (str(command.name).ljust(name_width), command.get_short_help_str(summary_width))
                for command in commands
            ]
            with formatter.section(heading):
                formatter.write_dl(rows)

    def invoke(self, context: click.Context) -> Any:
        """Run the chosen command, and exit with a message and a status on any expected error."""
        try:
            with stopping_on_signals():
                return super().invoke(context)
        except TwcatError as error:
            _exit_with_message(f"Error: {error}", 2)
        except RunError as error:
            _exit_with_message(f"Error: {error}", 1)
        except MemoryError:
            _exit_with_message(
                "Error: out of memory. Use fewer --jobs, or a smaller vocabulary (the config key "
                "terms.max_terms).",
                1,
            )
        except BrokenPipeError:
            raise  # Click exits quietly, as `twcat predict ... | head` expects.
        except OSError as error:
            _exit_with_message(
                f"Error: {error.filename or 'output'}: {error.strerror}. "
                "Check permissions and free space.",
                1,
            )
        except KeyboardInterrupt as interrupt:
            signal_number = getattr(interrupt, "signal_number", signal.SIGINT)
            _exit_with_message(
                "Interrupted. No file was left half-written. If the command uses the cache, run it "
                "again to resume.",
                128 + signal_number,
            )


class _StderrHandler(logging.Handler):
    """A logging handler that prints to stderr, with "Note: " in front of warnings."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one log record."""
        prefix = "Note: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


def _exit_with_message(message: str, status: int) -> NoReturn:
    """Print a message to stderr, and end the program with this exit status."""
    click.echo(message, err=True)
    sys.exit(status)


@click.group(
    cls=_TwcatGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="twcat")
@click.option("-q", "--quiet", is_flag=True, help="Hide progress, but show warnings and errors.")
def main(quiet: bool) -> None:
    """Train text classifiers, and compare ways of weighting their terms.

    \b
    Your own texts:       twcat compare texts.csv
                          twcat train texts.csv -o model.twcat
    Replicate the paper:  twcat run reuters52
                          twcat table 10
    """
    # Imports and records create many objects but few cycles. Searching them for garbage would take
    # a tenth of the start-up time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    log.handlers = [_StderrHandler()]
    log.propagate = False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="\n")


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that sets up tab completion in your shell.

    For bash, add this line to ~/.bashrc:  eval "$(twcat completion bash)"
    """
    from click.shell_completion import get_completion_class

    completion_class = get_completion_class(shell)
    assert completion_class is not None
    click.echo(completion_class(main, {}, "twcat", "_TWCAT_COMPLETE").source())


COMMAND_GROUPS: dict[str, tuple[click.Command, ...]] = {
    "Your own data": (
        datasets.inspect,
        training.compare,
        training.train,
        models.predict,
        models.evaluate,
        models.explain,
        training.audit,
        models.serve,
    ),
    "Experiments and the paper": (
        experiments.run,
        datasets.list_corpora,
        datasets.download,
        experiments.verify,
        results.table,
        results.scores,
        results.significance,
        results.ranks,
        results.claims,
        results.sensitivity,
        results.report,
        results.weights,
        results.schemes,
    ),
    "Maintenance": (cache.cache, completion),
}
"""This lists every command, under its heading in `twcat --help`."""

for group_commands in COMMAND_GROUPS.values():
    for group_command in group_commands:
        main.add_command(group_command)
