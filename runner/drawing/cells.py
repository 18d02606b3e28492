"""A matrix as coloured cells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.transforms import IdentityTransform


class _Cells(AxesImage):
    """This image colours each cell once. ``imshow`` would colour each of millions of pixels."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        """Return the pixels, from the bottom row up, and where they start."""
        if unsampled:  # as for SVG, which scales the cells itself
            return super().make_image(renderer, magnification, unsampled)
        left, bottom, right, top = np.rint(
            np.multiply(self.get_window_extent().extents, magnification)
        )
        (left, right), (bottom, top) = sorted([left, right]), sorted([bottom, top])
        pixels = self.to_rgba(np.asanyarray(self.get_array())[::-1], bytes=True)
        for axis, length in ((1, right - left), (0, top - bottom)):
            edges = np.linspace(0, length, pixels.shape[axis] + 1).round().astype(int)
            pixels = pixels.repeat(np.diff(edges), axis)
        return pixels, left / magnification, bottom / magnification, IdentityTransform()


def draw_cells(
    axes: Axes, values: np.ndarray, colours: str, least: float, most: float
) -> AxesImage:
    """Fill the panel with the values, the first row at the top. A NaN is left blank."""
    image = _Cells(axes, cmap=colours, interpolation="none")
    image.set_data(values)
    image.set_clim(least, most)
    image.set_extent((-0.5, values.shape[1] - 0.5, len(values) - 0.5, -0.5))
    return axes.add_image(image)
