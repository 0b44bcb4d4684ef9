"""The `twcat` command, and the one place where errors become messages and exit codes."""

import atexit
import gc
import logging
import signal
import sys
from types import FrameType
from typing import Any, NoReturn

import click

from twcat.base.errors import RunError, TwcatError
from twcat.base.progress import log
from twcat.cli import cache, compare, datasets, experiments, models, results, serve
from twcat.version import __version__


class _Stopped(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does."""


class _Twcat(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except TwcatError as error:
            _fail(f"Error: {error}", 2)
        except RunError as error:
            _fail(f"Error: {error}", 1)
        except MemoryError:
            _fail(
                "Error: out of memory. Use fewer --jobs, or a smaller vocabulary "
                "(terms.max_terms).",
                1,
            )
        except BrokenPipeError:
            raise  # click ends quietly, as `twcat predict ... | head` expects
        except OSError as error:
            _fail(
                f"Error: {error.filename or 'output'}: {error.strerror}. "
                "Check permissions and free space.",
                1,
            )
        except KeyboardInterrupt as stop:
            number = signal.SIGTERM if isinstance(stop, _Stopped) else signal.SIGINT
            _fail(
                "Interrupted. Files on disk are whole, and a cached run resumes where it stopped.",
                128 + number,
            )


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(
            ("Note: " if record.levelno >= logging.WARNING else "") + record.getMessage(), err=True
        )


def _fail(message: str, code: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(code)


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    raise _Stopped


@click.group(
    cls=_Twcat, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="twcat")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress; warnings and errors remain.")
def main(quiet: bool) -> None:
    """Term weighting for text categorization.

    \b
    Your own texts:       twcat compare texts.csv
                          twcat train texts.csv -o model.twcat
    Replicate the paper:  twcat run reuters52
                          twcat table 10
    """
    # Imports and records make many objects and few cycles. Searching them is a tenth of a start.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    log.handlers = [_Notices()]
    log.propagate = False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    signal.signal(signal.SIGTERM, _stop)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="\n")


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script for tab completion.

    For bash, add to ~/.bashrc:  eval "$(twcat completion bash)"
    """
    from click.shell_completion import get_completion_class

    kind = get_completion_class(shell)
    assert kind is not None
    click.echo(kind(main, {}, "twcat", "_TWCAT_COMPLETE").source())


for command in (
    datasets.inspect,
    compare.compare,
    *models.COMMANDS,
    serve.serve,
    experiments.run,
    datasets.list_corpora,
    datasets.download,
    experiments.verify,
    *results.COMMANDS,
    cache.cache,
    completion,
):
    main.add_command(command)
