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
_RASTER_DPI = 200  # of the dense layers in a PDF
_NO_DATE = {"Creator": None, "Producer": None, "CreationDate": None}


class OwnFigure(Figure):
    """A figure that pyplot and its settings for saving have no part in."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)

    def show(self, warn: bool = True) -> None:
        """Show it in a window or a notebook, as `pyplot.show` would. Only now does pyplot learn of it."""
        from matplotlib import pyplot

        if not (self.canvas.manager and pyplot.fignum_exists(self.canvas.manager.num)):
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
        image, buffer = _png(figure, _DPI), BytesIO()
        figure.set_layout_engine("none")
        figure.set_dpi(_RASTER_DPI)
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
    (canvas := FigureCanvasAgg(figure)).draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    if to_rgba(figure.get_facecolor())[3] == 1:
        image = image.convert("RGB")
    image.save(buffer := BytesIO(), "png", compress_level=3, dpi=(dpi, dpi))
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
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            if update := getattr(axis, "_update_ticks", None):
                vars(axis)["_update_ticks"] = _remembered(axis, update)
                undo.callback(vars(axis).pop, "_update_ticks")
        yield


def _remembered(axis: Axis, update: Callable[[], Any]) -> Callable[[], Any]:
    last: list[Any] = [None, None]

    def ticks() -> Any:
        if (state := (axis.get_tick_space(), *axis.get_view_interval())) != last[0]:
            last[:] = state, update()
        return last[1]

    return ticks
