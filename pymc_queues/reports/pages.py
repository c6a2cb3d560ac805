"""Pages of HTML, which need no network and no script, and the charts in them."""

import base64
import io

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#1f5f99", "#d9730d", "#8a94a0"


def render(template: str, **values: object) -> str:
    loader = PackageLoader("pymc_queues.reports", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template(template).render(**values)


def new_axes(height: float = 2.1, width: float = 4.2) -> Axes:
    """By default, small enough for a phone."""
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.67 / width, 0.36 / height, 1 - 0.63 / width, 0.97)
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e4e7eb")
    ax.set_axisbelow(True)
    return ax


def data_uri(ax: Axes) -> str:
    text = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "plan"}):
        ax.figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type"]))
    return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue()).decode()
