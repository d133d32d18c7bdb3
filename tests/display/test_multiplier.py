"""The multiplier of an axis can be read beside the legend."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pandas_lsq  # noqa: F401


def test_a_legend_of_two_rows_leaves_the_multiplier_clear():
    x = np.arange(12)
    df = pd.DataFrame({"x": x, "y": (x + np.sin(7 * x) / 9) * 1e-14, "c": x % 3})
    ax = df.lsq.fit("y ~ x").plot(hue="c")
    ax.figure.draw_without_rendering()
    multiplier = ax.yaxis.get_offset_text()
    box = multiplier.get_window_extent()
    assert multiplier.get_text() and ax.figure.bbox.contains(*box.min)
    assert not box.overlaps(ax.get_legend().get_window_extent())
    plt.close(ax.figure)
