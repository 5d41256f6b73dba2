"""The HTML report, and the index pages. Each is one file that needs nothing else."""

import base64
import io
import platform
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np

from ..intervals import Spans
from ..results.building import REACTIVE
from ..results.component import Component
from ..results.modes import Mode, Modes
from ..results.result import Result
from . import mode_wording, wording

_WIDTH_IN = 4.6  # legible at a phone's width; a desktop shows two side by side
_COMPASSES = 3  # of the least damped modes
_PLAIN_WAVEFORMS = 4  # as many as a branch has quantities
_STYLE: Any = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "gpu-sst",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.usetex": False,
    "text.parse_math": True,
}
_DRAWING = threading.Lock()  # Matplotlib's settings are global
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gpu_sst.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(wording=wording, mode_wording=mode_wording)


@contextmanager
def drawing() -> Iterator[None]:
    """Our style, for one thread at a time."""
    import matplotlib

    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # in a page, the browser's fonts draw the text
        yield


def _figure(draw: Callable[[Any], object], height: float, rows: int = 0) -> str:
    """An SVG image as a data address. As an image, it can run nothing and fetch nothing."""
    from matplotlib.figure import Figure

    with drawing():
        figure = Figure((_WIDTH_IN, height), layout="constrained")
        draw(figure.subplots(rows, sharex=True, squeeze=False)[:, 0] if rows else figure.subplots())
        image = io.BytesIO()
        figure.savefig(image, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _filtered(result: Result, component: Component) -> list[tuple[str, str, np.ndarray]]:
    """The title, unit and values of the oscillation alone, where it is best seen."""
    if not component.branches:
        names, phasors = list(result._plain), component._phasors
        return [
            (
                c.name,
                c.unit,
                phasors.waveforms(phasors.plain[[names.index(c.name)]], component._samples())[0],
            )
            for c in component.channels
            if c.name in names
        ][:_PLAIN_WAVEFORMS]
    waves = component.waveforms(component.branches[0].name)
    series = [("Active power", "MW", waves.p), ("Reactive power", "Mvar", waves.q)]
    if component.branches[0].energy_rate is not None:
        series += [("Voltage", "%", 100 * waves.v), ("Angle", "degrees", np.degrees(waves.theta))]
    return series


def _component_figures(result: Result, component: Component) -> dict[str, str]:
    from . import network, plots

    located = bool(component.branches) and component.branches[0].energy_rate is not None
    times, series = component._samples(), _filtered(result, component)
    running = Spans(component.spans).covers(times)
    series = [(title, unit, values * running) for title, unit, values in series]
    figures = {
        "waveforms": _figure(
            lambda axes: plots.plot_series(axes, times, series),
            0.4 + 0.85 * len(series),
            len(series),
        )
    }
    if component._map:
        figures["map"] = _figure(lambda ax: plots.plot_map(result, ax, component._map), 3.2)
    if located:
        figures["energy"] = _figure(lambda ax: plots.plot_energy(component, ax), 3.8)
    if not component.branches:
        return figures
    diagram = network.lay_out(component, result._terminals)
    if diagram.arrows:
        figures["network"] = _figure(
            lambda ax: network.plot_network(diagram, ax), 0.3 + 0.36 * diagram.rows
        )
    return figures


def _mode_figures(modes: Sequence[Mode], levels: tuple[float, float]) -> dict[str, Any]:
    """The damping of all, and the shapes in the last window: of its first mode, and any low one."""
    from .mode_plots import plot_compass, plot_damping

    first, *rest = (mode for mode in modes if mode.start_s == modes[-1].start_s)
    shown = [first, *(mode for mode in rest if mode.status != "normal")][:_COMPASSES]
    return {
        "damping": _figure(partial(plot_damping, modes, levels), 2.8),
        "compasses": [_figure(partial(plot_compass, mode), 2.6) for mode in shown],
    }


def modes_html(modes: Modes, name: str) -> str:
    images = _mode_figures(modes, modes.damping_levels) if modes else None
    return _TEMPLATES.get_template("modes.html").render(modes=modes, name=name, images=images)


def report_html(result: Result) -> str:
    from . import plots

    traces = [
        (name, result._plain.get(name, "Mvar" if name.endswith(REACTIVE) else "MW"), values)
        for name, values in result._traces.items()
    ]
    times = np.arange(len(traces[0][2])) / result.recording["fs"]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return _TEMPLATES.get_template("report.html").render(
        result=result,
        raw=_figure(
            lambda axes: plots.plot_series(axes, times, traces),
            0.5 + 1.15 * len(traces),
            len(traces),
        ),
        map=_figure(lambda ax: plots.plot_map(result, ax), 3.2),
        threshold=_figure(lambda ax: plots.plot_threshold(result, ax), 1.8),
        figures=lambda component: _component_figures(result, component),
        mode_figures=lambda modes: _mode_figures(modes, result.options["damping_levels"]),
        versions=f"gpu-sst {result.version} on {result.backend}; "
        f"Python {platform.python_version()}, {libraries}",
    )


def notebook_html(result: Result) -> str:
    return _TEMPLATES.get_template("notebook.html").render(result=result)


def index_html(title: str, lead: str, rows: list[dict[str, Any]]) -> str:
    """``rows`` have ``name`` and ``text``, and may have ``link`` and ``failed``."""
    return _TEMPLATES.get_template("index.html").render(title=title, lead=lead, rows=rows)


def review_html(**sections: Any) -> str:
    return _TEMPLATES.get_template("review.html").render(**sections)
