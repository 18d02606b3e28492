"""What makes drawing quick leaves the pictures as they were."""

import io
import shutil

import numpy as np
from command import contents
from matplotlib.figure import Figure
from matplotlib.image import imread

from esabo.runner.drawing.cells import draw_cells
from esabo.runner.drawing.style import render


def test_cells_look_as_imshow_draws_them():
    values = np.random.default_rng(0).random((5, 8))
    values[1, 2] = np.nan
    ours, theirs = (Figure((2, 1)).add_axes((0.1, 0.1, 0.8, 0.8)) for _ in range(2))
    draw_cells(ours, values, "RdBu", 0.1, 0.9)
    theirs.imshow(values, "RdBu", vmin=0.1, vmax=0.9, aspect="auto", interpolation="none")
    first, second = (render(axes.figure) for axes in (ours, theirs))
    gaps = np.abs(imread(io.BytesIO(first["png"])) - imread(io.BytesIO(second["png"])))
    assert (gaps.max(axis=2) > 0.02).mean() < 0.01
    assert b"<image" in first["svg"]


def test_workers_render_the_files_that_one_process_does(odd_inference, tmp_path, cli):
    shutil.copytree(odd_inference[0], out := tmp_path / "out")
    shutil.rmtree(out / "figures")
    printed = cli("report", out)
    assert contents(out, "figures/*.png") == contents(odd_inference[0], "figures/*.png") != {}
    assert printed.index("supported") < printed.index("report.html")
