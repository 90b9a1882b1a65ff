"""Labels that keep clear of each other and of the path."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import offset_copy
from mpl_toolkits.mplot3d import proj3d

from stlcbf._plots import style

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_PATH_SAMPLES = 2_000


class Labels(Artist):
    """Moves its labels just before they are drawn, so that any size, zoom or angle suits them.

    The first to be added choose first. Lengths are in points.
    """

    axes: Any

    def __init__(self, axes: Any, path: np.ndarray) -> None:
        super().__init__()
        along = np.linspace(0, len(path) - 1, _PATH_SAMPLES)
        self._path = np.column_stack([np.interp(along, np.arange(len(path)), c) for c in path.T])
        self._labels: list[tuple[Text, np.ndarray, np.ndarray | None]] = []
        self.set_in_layout(False)
        axes.add_artist(self)

    def add(
        self, text: str, point: np.ndarray, shape: np.ndarray | None = None, **look: Any
    ) -> None:
        """Names a shape, from inside if it can; or writes beside a point, if there is room."""
        halo = [withStroke(linewidth=1.5, foreground="white", alpha=0.7)]
        usual = {"ha": "center", "va": "center_baseline", "zorder": 6, "path_effects": halo}
        label = self.axes.text(*point, text, in_layout=False, **usual | style.PLAIN | look)
        self._labels.append((label, point, shape))

    def draw(self, renderer: Any) -> None:
        figure, taken = self.axes.figure.figure, np.zeros((0, 4))
        path, frame = self._on_paper(self._path), self.axes.bbox.get_points() * 72 / figure.dpi
        for label, point, shape in self._labels:
            half = np.array([0.3 * len(label.get_text()), 0.5]) * float(label.get_fontsize())
            shifts = self._choices(half, shape)
            at = self._on_paper(point[None])
            centres = at + shifts
            apart = abs(centres[:, None] - taken[:, :2]) - taken[:, 2:] - half
            on_path = (abs(centres[:, None] - path) < half + 1).all(axis=2).any(axis=1)
            is_out = ((centres - half < frame[:1]) | (centres + half > frame[1:])).any(axis=1)
            faults = 2 * (apart < 1).all(axis=2).sum(axis=1) + on_path + 4 * is_out
            best = faults.argmin()
            in_view = ((frame[:1] <= at) & (at <= frame[1:])).all()
            label.set_visible(bool(in_view and (shape is not None or not faults[best])))
            if label.get_visible():
                taken = np.vstack([taken, [*centres[best], *half]])
                right, up = shifts[best]
                label.set_transform(offset_copy(self.axes.transData, figure, right, up, "points"))

    def _choices(self, half: np.ndarray, shape: np.ndarray | None) -> np.ndarray:
        """Where a label of this half size may go, from its point, best first."""
        if shape is None:
            return np.vstack([_SIDES * (half + gap) for gap in (4, 8)])
        room = np.ptp(self._on_paper(shape), axis=0) / 2
        beside = _SIDES * (room + half + 1) / np.linalg.norm(_SIDES, axis=1)[:, None] ** 0.5
        if (half > room + 2).any():
            return beside
        return np.vstack([(0, 0), _SIDES * np.clip(0.6 * (room - half), 0, 3 * half), beside])

    def _on_paper(self, points: np.ndarray) -> np.ndarray:
        if points.shape[1] == 3:
            points = np.column_stack(proj3d.proj_transform(*points.T, self.axes.get_proj())[:2])
        return self.axes.transData.transform(points) * 72 / self.axes.figure.dpi
