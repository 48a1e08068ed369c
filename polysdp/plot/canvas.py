"""What all pictures share: axes, colours, and the check of what is drawn."""

from typing import Any

from polysdp_solvers.errors import OptionError, PolysdpError

BLUE, RED, GREY = "#1f6fb2", "#d1352b", "#9aa0a6"
# A logarithmic axis has no place for zero.
FLOOR = 1e-16


class MissingMatplotlibError(PolysdpError, ImportError):
    """The extra `plot` is not installed."""


def axes_for(ax: Any) -> Any:
    """`ax` itself, or the axes of a new figure."""
    if ax is not None:
        if not hasattr(ax, "set_xlim"):
            raise OptionError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise MissingMatplotlibError(
            "polysdp.plot needs Matplotlib. Install the extra `plot`, or: pip install matplotlib"
        ) from error
    return pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")[1]


def require(function: str, subject: Any, *kinds: type) -> None:
    """Raise unless `subject` is of a kind that `function` draws."""
    if not isinstance(subject, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise OptionError(f"plot.{function} takes a {wanted}, not {type(subject).__name__}.")


def finish(ax: Any, title: str, x_label: str, y_label: str, crowded: bool = False) -> Any:
    """Label the axes in plain text, since a variable's name may look like TeX.

    The legend of a `crowded` picture goes below it.
    """
    plain = {"parse_math": False, "usetex": False}
    ax.set_title(title, loc="left", fontsize="medium", **plain)
    ax.set_xlabel(x_label, **plain)
    ax.set_ylabel(y_label, **plain)
    if ax.get_legend_handles_labels()[0]:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 4}
        ax.legend(fontsize="small", framealpha=0.9, **(below if crowded else {}))
    return ax
