"""A progress bar for terminals and notebooks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape


def _in_notebook() -> bool:
    shell = sys.modules.get("IPython") and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


@contextmanager
def progress_bar(
    title: str, total: int, show: bool | None
) -> Iterator[Callable[[int], None] | None]:
    """Gives a function to call with the amount done, or None if nothing is shown.

    With `show` None, there is a bar wherever a person can see it.
    """
    if not (sys.stderr.isatty() or _in_notebook() if show is None else show):
        yield None
    elif _in_notebook():
        from IPython.display import HTML, display

        handle = display(HTML(""), display_id=True)
        bar = f"{escape(title)} <progress max='{total}' value='%d'></progress>"
        yield lambda done: handle.update(HTML(bar.replace("%d", str(done))))
        handle.update(HTML(""))
    else:
        from rich.console import Console
        from rich.markup import escape as plain
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), redirect_stdout=False) as bars:
            task = bars.add_task(plain(title), total=total)
            yield lambda done: bars.update(task, completed=done)
            bars.update(task, completed=total)
