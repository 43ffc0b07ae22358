"""The plot of speed against size."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from .codecs import OURS, PEERS
from .throughput import mean


def draw(results, path):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, side in zip(figure.subplots(1, 2, sharey=True), ("encode", "decode"), strict=True):
        for label, names, style in ("rlestream", OURS, "oC0"), ("peers", PEERS, "sC1"):
            points = {name: mean(results, name) for name in names if "," not in name}
            places = [(100 * point.size, getattr(point, side)) for point in points.values()]
            axes.plot(*zip(*places, strict=True), style, label=label)
            for name, place in zip(points, places, strict=True):
                shift, align = (6, "left") if names is OURS else (-6, "right")
                axes.annotate(
                    name, place, (shift, -3), textcoords="offset points", ha=align, fontsize=9
                )
        axes.set(title=side.capitalize(), yscale="log", xlabel="size, % of the original")
        axes.set_xlim(0, 1.15 * axes.get_xlim()[1])
        axes.yaxis.set_major_formatter(FuncFormatter(lambda speed, _: f"{speed:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("GB/s, on one thread")
    figure.axes[0].legend(loc="lower left")
    figure.suptitle(
        f"Up and to the left is better (geometric means over {len(results)} files)", fontsize=10
    )
    figure.savefig(path, dpi=110, metadata={"Software": None})
