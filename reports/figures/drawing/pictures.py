"""A figure as the bytes of a PNG and of a PDF, from one layout. The same figure gives the same bytes."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from typing import Any

from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from PIL import Image

_DPI = 130
_NOTEBOOK_DPI = 100
_RASTER_DPI = 200  # of the dense layers in a PDF
_NO_DATE = {"Creator": None, "Producer": None, "CreationDate": None}


class OwnFigure(Figure):
    """A figure that pyplot and its settings for saving have no part in."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=_NOTEBOOK_DPI)

    def show(self, warn: bool = True) -> None:
        """Show it in a window or a notebook, as `pyplot.show` would. Only now does pyplot learn of it."""
        from matplotlib import pyplot

        manager = self.canvas.manager
        is_known_to_pyplot = manager and pyplot.fignum_exists(manager.num)
        if not is_known_to_pyplot:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()
        if not pyplot.isinteractive():  # the window has been closed, or there is none
            pyplot.close(self)


def png(figure: Figure, dpi: int = _DPI) -> bytes:
    """The figure as a PNG file's bytes."""
    if not isinstance(figure, OwnFigure):
        return _saved(figure, "png", dpi, {"Software": None})
    with _borrowed(figure):
        return _png(figure, dpi)


def png_and_pdf(figure: Figure) -> tuple[bytes, bytes]:
    if not isinstance(figure, OwnFigure):
        return png(figure), _saved(figure, "pdf", _RASTER_DPI, _NO_DATE)
    from matplotlib.backends.backend_pdf import FigureCanvasPdf

    with _borrowed(figure):
        image = _png(figure, _DPI)
        figure.set_layout_engine("none")  # keep the layout that the PNG got
        figure.set_dpi(_RASTER_DPI)
        buffer = BytesIO()
        FigureCanvasPdf(figure).print_pdf(buffer, metadata=_NO_DATE)
    return image, buffer.getvalue()


def _saved(figure: Figure, kind: str, dpi: int, metadata: dict[str, Any]) -> bytes:
    """A user's own figure, to which their settings for saving apply."""
    buffer = BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def _png(figure: Figure, dpi: int) -> bytes:
    # savefig would draw it twice: once for the layout, and once for the picture.
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    *_, opacity = to_rgba(figure.get_facecolor())
    if opacity == 1:
        image = image.convert("RGB")
    buffer = BytesIO()
    image.save(buffer, "png", compress_level=3, dpi=(dpi, dpi))
    return buffer.getvalue()


@contextmanager
def _borrowed(figure: Figure) -> Iterator[None]:
    """Leave the figure as it was found. Meanwhile, work out each axis's ticks only once.

    Matplotlib does that anew for every measurement, a dozen times in one drawing. If it should
    rename the method, drawing only gets slower.
    """
    with ExitStack() as undo:
        undo.callback(figure.set_dpi, figure.dpi)
        undo.callback(figure.set_canvas, figure.canvas)
        undo.callback(figure.set_layout_engine, figure.get_layout_engine() or "none")
        each_axis = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
        for axis in each_axis:
            update = getattr(axis, "_update_ticks", None)
            if update:
                vars(axis)["_update_ticks"] = _remembered(axis, update)
                undo.callback(vars(axis).pop, "_update_ticks")
        yield


def _remembered(axis: Axis, update: Callable[[], Any]) -> Callable[[], Any]:
    """`update`, run again only when the axis has another size or view."""
    last_state: Any = None
    last_ticks: Any = None

    def ticks() -> Any:
        nonlocal last_state, last_ticks
        state = (axis.get_tick_space(), *axis.get_view_interval())
        if state != last_state:
            last_ticks = update()
            last_state = state
        return last_ticks

    return ticks
