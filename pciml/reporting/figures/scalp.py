"""The head seen from above, and maps on it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from pciml.errors import InputError
from pciml.recordings import fit_sphere
from pciml.reporting.figures.drawing import BLUE, MOST_LABELS, WIDTH, new_figure, plain, tidy

POSITION = ["x_m", "y_m", "z_m"]
PER_ROW = 5


def flatten(positions: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Electrodes seen from above, nose up, the lowest one just inside the unit circle."""
    if len(np.unique(list(positions.values()), axis=0)) < max(4, len(positions)):
        return {}
    places = np.array(list(positions.values()))
    x, y, z = (places - fit_sphere(places)[0]).T
    from_top, around = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radii = 0.93 * from_top / max(from_top.max(), np.pi / 2)
    return dict(zip(positions, np.c_[radii * np.cos(around), radii * np.sin(around)], strict=True))


def draw_head(axes: Axes) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, lw=0.8))
    axes.plot([-0.12, 0, 0.12], [0.99, 1.12, 0.99], color="black", lw=0.8)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.15), aspect="equal")
    axes.set_axis_off()


def map_images(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows x columns x maps, NaN outside the head, from channels x maps at flattened places."""
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 64)] * 2), axis=-1)
    images = RBFInterpolator(places, values, kernel="linear")(grid.reshape(-1, 2))
    images = images.reshape(*grid.shape[:2], -1)
    images[np.linalg.norm(grid, axis=-1) > 1] = np.nan
    return images


def plot_scalp_maps(by_channel: pd.DataFrame, *, summary: str = "mean") -> Figure:
    """Draw a scalp map of each marker.

    Where most channels have no place on the scalp, each marker gets a dot for each channel.

    Parameters
    ----------
    by_channel : pandas.DataFrame
        From ``SegmentMarkers().details(recording)``.
    summary : {"mean", "sd"}
        The summary over segments that is shown.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pciml.features import SegmentMarkers
    >>> from pciml.reporting import plot_scalp_maps
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=5, intensity=0)
    >>> figure = plot_scalp_maps(SegmentMarkers(outputs=["spectral_entropy"]).details(epochs))
    """
    if not (isinstance(by_channel, pd.DataFrame) and set(POSITION) <= set(by_channel)):
        raise InputError("This picture takes the result of SegmentMarkers.details.", "bad_option")
    names = [name for name in by_channel if name.endswith(f"_{summary}")]
    if not names:
        raise InputError(f"No marker has the summary '{summary}' over segments.", "bad_option")
    placed = by_channel[POSITION].dropna()
    enough = len(placed) >= len(by_channel) / 2
    flat = flatten(dict(zip(placed.index, placed.to_numpy(), strict=True))) if enough else {}
    n_rows = -(-len(names) // PER_ROW)
    figure = new_figure(
        WIDTH, n_rows * (1.75 if flat else 0.6 + 0.1 * min(MOST_LABELS, len(by_channel)))
    )
    for number, name in enumerate(names):
        axes = figure.add_subplot(n_rows, PER_ROW, number + 1)
        axes.set_title(plain(name.removesuffix(f"_{summary}")), fontsize=8)
        if flat:
            _draw_map(axes, by_channel.loc[list(flat), name], np.array(list(flat.values())))
        else:
            _draw_channels(axes, by_channel[name], labelled=number % PER_ROW == 0)
    return figure


def _draw_map(axes: Axes, values: pd.Series, places: np.ndarray) -> None:
    image = map_images(places, values.to_numpy()[:, np.newaxis])[..., 0]
    shown = axes.imshow(image, "viridis", origin="lower", extent=(-1, 1, -1, 1))
    axes.plot(*places.T, ".", color="black", markersize=1.5)
    draw_head(axes)
    bar = axes.figure.colorbar(shown, ax=axes, location="bottom", shrink=0.8, pad=0.02)
    bar.ax.locator_params(nbins=3)
    bar.ax.tick_params(labelsize=7)


def _draw_channels(axes: Axes, values: pd.Series, *, labelled: bool) -> None:
    tidy(axes).plot(values, range(len(values)), "o", color=BLUE, markersize=3)
    ticks = range(0, len(values), -(-len(values) // MOST_LABELS))
    axes.set_yticks(ticks, [plain(values.index[at]) if labelled else "" for at in ticks])
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=3)
    axes.tick_params(labelsize=7)
