"""What every display shares."""

from __future__ import annotations

from typing import Any


class Display:
    ax_: Any
    figure_: Any

    def _axes(self, ax: Any) -> Any:
        """Set `ax_` and `figure_`, making a figure if no axes are given."""
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError(
                    f"{type(self).__name__} needs matplotlib: pip install matplotlib"
                ) from error
            _, ax = plt.subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def names_of_features(model: Any, given: Any) -> list[str]:
    """The names given, or else those that the model saw, or else x0, x1 and so on."""
    count = model.n_features_in_
    if given is None:
        given = getattr(model, "feature_names_in_", [f"x{j}" for j in range(count)])
    if len(given) != count:
        raise ValueError(f"feature_names must have {count} names, not {len(given)}.")
    return [str(name) for name in given]
