"""What the subcommands share: options, the reporting of errors, and the progress bar."""

import json
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from s100raster.discovery.spellings.option_texts import parse_option
from s100raster.errors import OptionError, S100Error, S100Warning, SkippedWarning, audience
from s100raster.model.names import shown, without_secrets
from s100raster.model.options import OpenOptions
from s100raster.model.times import BETWEEN, TimeLike

if TYPE_CHECKING:  # `info` starts sooner without the writers.
    from s100raster.export.conversion import Progress

F = TypeVar("F", bound=Callable[..., Any])

_BAR, _HAS_FAILED = "s100raster.bar", "s100raster.has_failed"
_TEXT_OPTIONS = ("key", "secret", "token", "username", "password")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+")


def one_line(text: object) -> str:
    """Text from a file, made safe for a terminal: no line breaks and no escape sequences."""
    return _CONTROL.sub(" ", str(text))


class Command(click.Command):
    """Reports each of our errors and warnings as one line on stderr."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _hiding_secrets():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> None:
        with warnings.catch_warnings(), _terminating_by_exception(), _hiding_secrets(), _in_shell():
            warnings.simplefilter("default", S100Warning)
            warnings.showwarning = partial(_show_warning, ctx)
            try:
                super().invoke(ctx)
            except S100Error as error:
                raise click.ClickException(one_line(error)) from error
            except OSError as error:
                if isinstance(error, BrokenPipeError):
                    raise  # click ends quietly.
                raise click.ClickException(one_line(error)) from error
        if ctx.meta.get(_HAS_FAILED):
            ctx.exit(1)


@contextmanager
def _in_shell() -> Iterator[None]:
    before, audience.uses = audience.uses, "flags"
    try:
        yield
    finally:
        audience.uses = before


@contextmanager
def _hiding_secrets() -> Iterator[None]:
    """A complaint may quote a word of the command line, and that may be a signed URL."""
    try:
        yield
    except click.ClickException as error:
        if (message := without_secrets(error.format_message())) == error.format_message():
            raise
        kind = click.UsageError if isinstance(error, click.UsageError) else click.ClickException
        raise kind(message) from None


def _show_warning(
    context: click.Context, message: Warning | str, *details: object, **more: object
) -> None:
    if isinstance(message, SkippedWarning):
        report_failure(context, message)
    else:
        _echo_above_bar(context, f"Warning: {one_line(message)}")


def report_failure(context: click.Context, error: object) -> None:
    """Report one of several sources. The command goes on, and exits with 1 at its end."""
    context.meta[_HAS_FAILED] = True
    _echo_above_bar(context, f"Error: {one_line(error)}")


def _echo_above_bar(context: click.Context, line: str) -> None:
    bar = context.meta.get(_BAR)
    with nullcontext() if bar is None else bar.external_write_mode(sys.stderr):
        click.echo(line, err=True)


@contextmanager
def _terminating_by_exception() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, which removes partial files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def source_names(
    context: click.Context, parameter: click.Parameter, given: str | tuple[str, ...]
) -> object:
    """Each in the form that shows no signature, and yet opens the source."""
    return shown(given) if isinstance(given, str) else tuple(map(shown, given))


def _parsed(context: click.Context, parameter: click.Parameter, text: str | None) -> object:
    try:
        return None if text is None else parse_option(parameter.name or "", text)
    except OptionError as error:
        raise click.BadParameter(error.reason) from None


def _bands(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> object:
    words = [word.strip() for text in texts for word in text.split(",")]
    return [int(word) if word.isdecimal() else word for word in words] or None


def _storage_options(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> object:
    """No text is repeated in a message, since it may be a secret."""
    options: dict[str, object] = {}
    for text in texts:
        name, mark, value = text.partition("=")
        try:
            if text.lstrip().startswith("{"):
                options |= json.loads(text)
            elif not mark:
                raise click.BadParameter("give NAME=VALUE, or an object in JSON")
            elif value.startswith(("{", "[")):
                options[name] = json.loads(value)
            elif re.fullmatch(r"0|[1-9][0-9]{0,8}", value) and name not in _TEXT_OPTIONS:
                options[name] = int(value)
            else:
                options[name] = {"true": True, "false": False}.get(value.lower(), value)
        except ValueError as error:
            raise click.BadParameter(f"the JSON is broken: {error}") from None
    return options or None


storage_option = click.option(
    "--storage-options",
    "--storage-option",
    "storage_options",
    multiple=True,
    callback=_storage_options,
    metavar="NAME=VALUE",
    help="For a URL, an option of fsspec's, such as anon=true; or several, in JSON.",
)


def bounds_options(default_crs: str) -> Callable[[F], F]:
    bounds = click.option(
        "--bounds", type=float, nargs=4, metavar="LEFT BOTTOM RIGHT TOP", help="Only this area."
    )
    crs = click.option("--bounds-crs", metavar="CRS", help=f"Of --bounds. Default: {default_crs}.")
    return lambda command: bounds(crs(command))


def open_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `open_flags`, as one argument: `options`, an `OpenOptions`."""

    @wraps(command)
    def gathered(**given: object) -> None:
        keywords = {option.name: given.pop(option.name) for option in fields(OpenOptions)}
        command(options=OpenOptions.of(keywords), **given)

    return open_flags(gathered)


def open_flags(command: F) -> F:
    """The options of `s100raster.open`, under the same names."""
    options = [
        click.option("--dataset", metavar="NAME", help="In an exchange set, the file's name."),
        click.option("--feature", metavar="CODE", help="The feature, such as WaterLevel."),
        click.option("--instance", metavar="NAME", help="The instance: its name or its number."),
        click.option(
            "--time",
            callback=_parsed,
            metavar="STEP",
            help="A position from 0, or an ISO 8601 time.",
        ),
        click.option(
            "--between",
            type=click.Choice(BETWEEN),
            help="How to give a --time that lies between two steps.",
        ),
        click.option(
            "--level", callback=_parsed, help="On a third axis: a position (2) or a value (2.0)."
        ),
        click.option(
            "--resolution", callback=_parsed, metavar="X[,Y]", help="Pixel size, in CRS units."
        ),
        click.option(
            "--origin",
            type=click.Choice(["auto", "node", "corner"]),
            default="auto",
            help="Whether the grid's origin is its first sample or that cell's corner.",
        ),
        click.option(
            "--positive", type=click.Choice(["down", "up"]), help="Give depths, or elevations."
        ),
        click.option("--assume-crs", metavar="CRS", help="The file's CRS, if it has none or errs."),
        click.option(
            "--assume-positive",
            type=click.Choice(["down", "up"]),
            help="The sign in which the file stores its values, whatever it says.",
        ),
        click.option("--original", is_flag=True, help="A BAG before the hydrographer's overrides."),
        click.option("--corrector", metavar="NAME", help="Move a BAG to this vertical datum."),
        click.option("--threads", type=click.IntRange(1), help="The most threads to use."),
        storage_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


bands_option = click.option(
    "--bands", multiple=True, callback=_bands, metavar="LIST", help="Numbers or names."
)
all_times_option = click.option("--all-times", is_flag=True, help="Every step; as --time all.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an existing file.")


def chosen_time(time: TimeLike | None, all_times: bool) -> TimeLike | None:
    if all_times and time not in (None, "all"):
        raise click.UsageError("--time and --all-times exclude each other")
    return "all" if all_times else time


@contextmanager
def progress_bar(label: str, quiet: bool) -> "Iterator[Progress | None]":
    """A callback that draws a bar, if stderr is a terminal."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    style = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    bars: list[tqdm[NoReturn]] = []
    context = click.get_current_context()

    def report(done: int, total: int) -> None:
        # Made at the first report, so that warnings from opening stand above it.
        if not bars:
            bars.append(tqdm(total=total, desc=one_line(label), bar_format=style))
            context.meta[_BAR] = bars[0]
        bars[0].update(done - bars[0].n)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()
