"""What a reader would see in a drawn figure."""

from itertools import combinations

import numpy as np
from matplotlib.text import Text


def drawn_texts(axes):
    """Each text that is really drawn, with its box in pixels."""
    figure = np.ravel(axes)[0].figure
    seen = {}
    draw = Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            seen[text] = text.get_window_extent(renderer)
        draw(text, renderer)

    Text.draw = record
    try:
        figure.canvas.draw()
    finally:
        Text.draw = draw
    return seen


def assert_legible(axes):
    """No two texts overlap, and none leaves the figure. Returns them without their line breaks."""
    boxes = {text: box.padded(-0.5) for text, box in drawn_texts(axes).items()}
    overlapping = [(a.get_text(), b.get_text()) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]
    assert not overlapping, overlapping
    whole = np.ravel(axes)[0].figure.bbox
    outside = [text.get_text() for text, box in boxes.items() if not all(whole.contains(*p) for p in box.corners())]
    assert not outside, outside
    return {text.get_text().replace("\n", " ") for text in boxes}


def legend_labels(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]
