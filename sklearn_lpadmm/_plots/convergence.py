"""The gap and the residuals of a solve, against its iterations."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sklearn_lpadmm._plots.display import Display
from sklearn_lpadmm._selection.walk import last_step

_MEASURES = ("gap", "primal_residual", "dual_residual")


class ConvergenceDisplay(Display):
    """The relative gap and residuals at each check of a solve.

    Errors above 1 are drawn at 1, and those below rounding at its level.

    Parameters
    ----------
    history : structured ndarray
        The `history` of a :class:`Result`.
    tol : float, default=None
        A tolerance to mark.
    name : str, default=None
        If given, only the largest of the three measures is drawn, under this label. That suits
        several solves on one plot.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The curves. A measure that is zero throughout has none.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_lpadmm import L1SVC, ConvergenceDisplay
    >>> display = ConvergenceDisplay.from_estimator(L1SVC().fit(*load_iris(return_X_y=True)))
    """

    def __init__(
        self, history: np.ndarray, *, tol: float | None = None, name: str | None = None
    ) -> None:
        self.history = history
        self.tol = tol
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, name: str | None = None, ax: Any = None, **line_kw: Any
    ) -> ConvergenceDisplay:
        """Plot a fitted model, or the one that ends a pipeline. Other arguments are as above."""
        _, model = last_step(estimator)
        check_is_fitted(model, "result_")
        return cls(model.result_.history, tol=model.tol, name=name).plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> ConvergenceDisplay:
        """Draw on `ax`, or on a new figure, passing `line_kw` to matplotlib's `plot`."""
        ax = self._axes(ax)
        curves = {field.replace("_", " "): self.history[field] for field in _MEASURES}
        if self.name is None:
            curves = {label: errors for label, errors in curves.items() if errors.any()}
        else:
            curves = {self.name: np.max(list(curves.values()), axis=0)}
        self.lines_ = []
        for label, errors in curves.items():
            visible = np.clip(errors, np.finfo(float).eps, 1.0)
            style = {"marker": ".", "label": label, **line_kw}
            self.lines_ += ax.plot(self.history["iteration"], visible, **style)
        if self.tol is not None:
            ax.axhline(self.tol, color="0.5", linestyle=":", linewidth=1)
        ax.set(xlabel="iteration", ylabel="relative error", yscale="log")
        if self.lines_:
            ax.legend()
        return self
