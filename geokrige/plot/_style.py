"""What all figures share: colour-blind-safe colours, and labels that show users' text as typed."""

from typing import Any

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, FAINT = "#222222", "#777777", "#DDDDDD"


def axes_for(ax: Any, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    """`ax`, or the axes of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def with_units(name: object, units: object = None) -> str:
    return plain(f"{name} ({units})" if units else name)
