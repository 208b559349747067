"""Nothing in a forest plot overlaps or is cut off, by the extents that matplotlib draws."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import metabook as mb
from tests.plots.drawn import bcg, layout_faults, studies

LONG = "The Collaborative Group for the Study of Many Things, second cohort (2019)"


def both(effects, test="z"):
    return [mb.fixed_effect(effects), mb.random_effects(effects, "DL", test)]


def many(k):
    rng = np.random.default_rng(1)
    return studies(rng.normal(0.2, 0.5, k), rng.uniform(0.05, 0.6, k), "log_odds_ratio")


CASES = {
    "one study": lambda: mb.fixed_effect(studies([0.3], [0.1])),
    "two studies": lambda: both(studies([0.1, 2], [0.2, 0.5], "log_risk_ratio"), "hksj"),
    "a hundred studies": lambda: mb.random_effects(many(100)),
    "long labels": lambda: both(studies([1, 2, 4], [1] * 3, labels=[LONG, "W" * 70, "a\nb"])),
    "tiny units": lambda: both(studies([1e-9, 3e-9, -2e-9], [1e-9, 2e-9, 4e-10])),
    "huge units": lambda: both(studies([1e12, 3e12, 2e12], [1e12, 2e12, 4e11], "mean_difference")),
    "far from zero": lambda: both(studies([1e6, 1e6 + 2, 1e6 + 1], [0.5, 0.4, 0.3])),
    "wide and narrow": lambda: both(studies([0.1, 0.3, 5], [1e-4, 0.1, 500], "log_odds_ratio")),
    "near-perfect r": lambda: both(mb.fisher_z(r=[0.99, 0.999, 0.9], n=[50, 10, 20])),
    "subgroups": lambda: mb.subgroups(studies([1, 2, 4, 3], [1] * 4, arm=[LONG, "b"] * 2), "arm"),
}


@pytest.mark.parametrize("case", CASES)
def test_its_own_figure(case):
    ax = mb.forest(CASES[case](), prediction=True, title=LONG, favours=(LONG, "Favours control"))
    assert layout_faults(ax.figure) == []
    assert ax.texts[0].get_fontsize() == 9
    assert len(ax.get_xticks()) >= 2


@pytest.mark.parametrize("dpi", [72, 130, 300])
def test_the_usual_plot_fits_a_page_at_any_resolution(dpi):
    figure = mb.forest(both(bcg()), prediction=True, favours=("Vaccine", "Control")).figure
    figure.set_dpi(dpi)
    assert layout_faults(figure) == []
    assert 7 <= figure.get_figwidth() <= 8


# Matplotlib says this of any Axes with a locator; the test shows that the layout holds.
@pytest.mark.filterwarnings("ignore:This figure includes Axes that are not compatible")
@pytest.mark.parametrize("engine", [None, "constrained", "tight"])
def test_in_a_grid_of_subplots(engine):
    figure, grid = plt.subplots(2, 2, figsize=(11, 7), layout=engine)
    mb.forest(both(many(6)), prediction=True, title="Both", favours=("A", "B"), ax=grid[0, 0])
    mb.forest(CASES["long labels"](), ax=grid[0, 1])
    mb.forest(many(2), xlabel=LONG, ax=grid[1, 0])
    grid[1, 1].plot([0, 1], [0, 1])
    assert layout_faults(figure) == []


def test_after_the_figure_is_resized_and_given_a_title():
    ax = mb.forest(both(many(5)))
    ax.figure.set_size_inches(5, 2.5)
    ax.set_title("Added later")
    assert layout_faults(ax.figure) == []


@pytest.mark.parametrize("file_format", ["png", "svg", "pdf"])
def test_a_tight_crop_as_in_a_notebook_leaves_the_plot_as_it_was(file_format):
    ax = mb.forest(both(many(3)), title="Title")
    ax.figure.canvas.draw()
    before = [text.get_window_extent().extents for text in ax.texts]
    ax.figure.savefig(io.BytesIO(), format=file_format, bbox_inches="tight")
    assert layout_faults(ax.figure) == []
    np.testing.assert_allclose([t.get_window_extent().extents for t in ax.texts], before, atol=1)


def test_a_tight_crop_keeps_the_columns():
    figure, image = mb.forest(both(many(3))).figure, io.BytesIO()
    figure.savefig(image, format="png", bbox_inches="tight")
    pixels = plt.imread(io.BytesIO(image.getvalue()))[..., :3]
    assert pixels.shape[1] == pytest.approx(figure.bbox.width, rel=0.02)
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 1


def test_an_axes_too_small_to_read_gets_a_warning_with_the_size_needed():
    _, ax = plt.subplots(figsize=(3, 2))
    with pytest.warns(UserWarning, match=r"needs \d\.\d by \d\.\d inches"):
        mb.forest(bcg(), ax=ax)


def test_the_layout_check_notices_faults():
    ax = mb.forest(many(2))
    ax.figure.set_layout_engine("none")
    ax.texts[1].set_text("W" * 200)
    faults = " ".join(layout_faults(ax.figure))
    assert all(fault in faults for fault in ("is cut off", "overlaps", "lies on the marks"))
