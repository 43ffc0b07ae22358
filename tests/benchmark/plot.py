"""The plot of speed against size."""

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from .codecs import OURS
from .throughput import mean

#: Where a name may stand, in points from its marker.
SIDES = (7, 0, "left"), (-7, 0, "right"), (0, 10, "center"), (0, -11, "center")
SIDES += (6, 10, "left"), (6, -11, "left"), (-6, 10, "right"), (-6, -11, "right")


def _name_points(axes, places):
    """Put each name on the first side where it covers no marker, no name and no border."""
    taken = [Bbox([axes.transData.transform(place)] * 2).padded(5) for place in places.values()]
    for name, place in places.items():
        for x, y, align in SIDES:
            text = axes.annotate(
                name, place, (x, y), textcoords="offset points", ha=align, va="center", fontsize=9
            )
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and all(map(axes.bbox.containsx, box.intervalx)):
                break
            text.remove()
        else:
            raise SystemExit(f"the plot has no room for the name {name}")
        taken.append(box.padded(1))


def _draw_points(axes, results, side):
    names = [name for name in next(iter(results.values())) if "," not in name]
    places = {
        name: (100 * mean(results, name).size, getattr(mean(results, name), side)) for name in names
    }
    for label, is_ours, style in ("rlestream", True, "oC0"), ("peers", False, "sC1"):
        points = (place for name, place in places.items() if (name in OURS) == is_ours)
        axes.plot(*zip(*points, strict=True), style, label=label)
    axes.set(xscale="log", yscale="log", xlabel="size, % of the original")
    axes.margins(0.25, 0.12)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    return places


def draw(groups, path):
    """Draw a row for each group of files, since no mean over both would say anything."""
    figure = Figure(figsize=(9, 3.4 * len(groups)), dpi=110, layout="constrained")
    rows, drawn = figure.subplots(len(groups), 2, sharey="row", squeeze=False), []
    for row, (title, results) in zip(rows, groups.items(), strict=True):
        for axes, side in zip(row, ("encode", "decode"), strict=True):
            axes.set_title(f"{len(results)} {title}: {side}", fontsize=11)
            drawn.append((axes, _draw_points(axes, results, side)))
        row[0].set_ylabel("GB/s, on one thread")
    figure.axes[0].legend(loc="lower right")
    figure.suptitle("Up and to the left is better (geometric means)", fontsize=10)
    FigureCanvasAgg(figure).draw()  # names can only be placed once the layout is settled
    figure.set_layout_engine("none")
    for axes, places in drawn:
        _name_points(axes, places)
    figure.savefig(path, metadata={"Software": None})
