"""What a Matplotlib figure shows, as plain lists."""

import numpy as np


def _points(array):
    return np.round(np.asarray(array, dtype=float), 9).tolist()


def lines(axes):
    """The (x, y) points of each line, by its label."""
    return {line.get_label().strip(): _points(line.get_xydata()) for line in axes.lines}


def band(collection):
    """The lowest and highest y of a filled band, at each x."""
    corners = np.array(_points(np.vstack([path.vertices for path in collection.get_paths()])))
    return {x: (min(ys := corners[corners[:, 0] == x, 1]), max(ys)) for x in corners[:, 0].tolist()}


def bars(collection):
    return [_points(segment) for segment in collection.get_segments()]


def labels(axes):
    return axes.get_title(), axes.get_xlabel(), axes.get_ylabel()


def legend(figure):
    return [text.get_text().strip() for each in figure.legends for text in each.get_texts()]
