"""What all figures share: colour-blind-safe colours, and labels that show users' text as typed."""

from typing import Any

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, FAINT = "#222222", "#777777", "#DDDDDD"

# Every map of a chance takes these classes, so that one colour means one probability.
CHANCE_EDGES = (0.01, 0.05, 0.2, 0.5, 0.95)
CHANCE_COLOURS = ("#E9F0F5", "#FFF9CC", "#FEE391", "#FEBB4A", "#EC7014", "#993404")


def chance_colours() -> dict[str, Any]:
    from matplotlib.colors import BoundaryNorm, ListedColormap

    edges = (0.0, *CHANCE_EDGES, 1.0)
    return {
        "cmap": ListedColormap(CHANCE_COLOURS),
        "norm": BoundaryNorm(edges, len(CHANCE_COLOURS), clip=True),
    }


def side_words(below: bool, surface: str = "") -> str:
    """A stratum's depth is deeper than a limit, and not above it."""
    if surface in ("top", "base"):
        return "shallower than" if below else "deeper than"
    if surface == "thickness":
        return "less than" if below else "more than"
    return "below" if below else "above"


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
