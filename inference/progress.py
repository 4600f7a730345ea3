"""A progress bar for terminals and notebooks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape

Report = Callable[[int], None]
"""To be called with the amount done so far."""


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")  # a notebook has loaded it already
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def progress_bar(title: str, total: int, show: bool | None) -> Iterator[Report | None]:
    """Gives a function to call with the amount done, or None if nothing is shown.

    With `show` None, there is a bar wherever a person can see it.
    """
    if show is None:
        show = sys.stderr.isatty() or _in_notebook()
    if not show:
        yield None
        return
    bar = _notebook_bar if _in_notebook() else _terminal_bar
    with bar(title, total) as report:
        yield report


@contextmanager
def _notebook_bar(title: str, total: int) -> Iterator[Report]:
    from IPython.display import HTML, display

    handle = display(HTML(""), display_id=True)

    def report(done: int) -> None:
        handle.update(HTML(f"{escape(title)} <progress max='{total}' value='{done}'></progress>"))

    yield report
    handle.update(HTML(""))


@contextmanager
def _terminal_bar(title: str, total: int) -> Iterator[Report]:
    from rich.console import Console
    from rich.markup import escape as without_markup
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bars:
        task = bars.add_task(without_markup(title), total=total)
        yield lambda done: bars.update(task, completed=done)
        bars.update(task, completed=total)
