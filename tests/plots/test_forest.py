"""A forest plot draws and prints the numbers of its result."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import metabook as mb
from tests.plots.drawn import bcg, marks, row, studies, words


def lines(ax, gid):
    return np.array([line.get_xdata() for line in marks(ax, gid)])


def diamonds(ax):
    """Each diamond's lower limit, estimate and upper limit."""
    return np.array([diamond.get_xy()[:3, 0] for diamond in marks(ax, "summary")])


def shares(ax):
    areas = marks(ax, "boxes")[0].get_sizes()
    return 100 * areas / areas.sum()


def arrows(ax):
    return [(arrow.get_marker(), arrow.get_xdata()[0]) for arrow in marks(ax, "arrow")]


@pytest.mark.parametrize(("level", "test"), [(0.95, "z"), (0.9, "hksj"), (0.99, "hksj-modified")])
def test_marks_and_text_honour_the_level_and_test(level, test):
    effects = bcg()
    fit = mb.random_effects(effects, "DL", test, level=level)
    ax = mb.forest(fit, prediction=True)
    by_study = np.exp(stats.norm.interval(level, effects.effect, effects.se)).T
    estimate, (lower, upper) = fit.back_transformed.estimate, fit.back_transformed.ci

    assert_allclose(lines(ax, "study"), by_study)
    assert_allclose(marks(ax, "boxes")[0].get_offsets()[:, 0], np.exp(effects.effect))
    assert_allclose(shares(ax), fit.relative_weights)
    assert_allclose(diamonds(ax), [[lower, estimate, upper]])
    assert_allclose(lines(ax, "prediction"), [np.exp(fit.prediction_interval())])
    for label, (low, high) in zip(effects.labels, by_study, strict=True):
        weight = f"{fit.relative_weights[label]:.1f}%"
        assert row(ax, label)[1:] == [f"[{low:.2f}, {high:.2f}]", weight]
    assert {f"{level:.0%} CI", f"[{lower:.2f}, {upper:.2f}]"} <= set(words(ax))


def test_each_study_is_drawn_on_its_own_line_from_the_top_down():
    ax = mb.forest(mb.fixed_effect(bcg()))
    heights = {text.get_text(): text.get_window_extent().intervaly for text in ax.texts}
    drawn = [line.get_window_extent().y0 for line in marks(ax, "study")]
    assert drawn == sorted(drawn, reverse=True)
    for label, y in zip(bcg().labels, drawn, strict=True):
        assert heights[label][0] < y < heights[label][1]


def test_the_note_names_the_model_and_its_heterogeneity():
    note = "Random-effects model (REML): Q = 152.23 on 12 df, p < 0.001; I² = 92.1%; τ² = 0.313."
    assert note in words(mb.forest(mb.random_effects(bcg())))


@pytest.mark.parametrize("as_list", [False, True])
def test_two_models_each_have_weights_and_a_diamond(as_list):
    fixed, random = mb.fixed_effect(bcg()), mb.random_effects(bcg(), "DL")
    ax = mb.forest([random, fixed]) if as_list else mb.forest(random, fixed)
    expected = [[fit.ci.lower, fit.estimate, fit.ci.upper] for fit in (random, fixed)]
    assert_allclose(diamonds(ax), np.exp(expected))
    assert_allclose(shares(ax), random.relative_weights)
    assert row(ax, "TPT Madras 1980")[2:] == ["10.2%", "41.4%"]
    assert [w for w in words(ax) if w.startswith("Weight")] == ["Weight (random)", "Weight (fixed)"]
    assert "Box areas show the weights of the random-effects model (DL)." in words(ax)


def test_fits_share_a_column_only_if_they_share_their_weights():
    settings = [("DL", "z"), ("DL", "hksj"), ("REML", "z"), (0.1, "z"), (0.2, "z")]
    ax = mb.forest([mb.random_effects(bcg(), *setting) for setting in settings])
    headings = [word for word in words(ax) if word.startswith("Weight")]
    assert headings == [f"Weight ({name})" for name in ("DL", "REML", "τ² = 0.1", "τ² = 0.2")]
    assert len(diamonds(ax)) == 5


def test_bare_effects_have_no_weights_and_no_diamond():
    ax = mb.forest(studies([-0.5, 0.25], [0.1, 0.2]))
    assert row(ax, "Study 1") == ["−0.50", "[−0.70, −0.30]"]
    assert_allclose(shares(ax), [50, 50])
    assert not marks(ax, "summary")


@pytest.mark.parametrize("pooled", [True, False])
def test_subgroups_have_their_diamonds_and_test(pooled):
    analysis = mb.subgroups(bcg(), "allocation", "DL", pooled)
    ax, fits = mb.forest(analysis, prediction=True), analysis.groups.values()
    weights = analysis.worksheet()["W%"]
    assert_allclose(diamonds(ax), np.exp([[f.ci.lower, f.estimate, f.ci.upper] for f in fits]))
    assert_allclose(shares(ax), weights[~weights.index.str.startswith("Sum")])
    predictions = [fit.prediction_interval() for fit in fits if fit.k >= 3]
    assert_allclose(lines(ax, "prediction"), np.exp(predictions))
    test = f"Q = {analysis.q_between:.2f} on 2 df, p = {analysis.p_value:.3f}"
    assert f"Test for subgroup differences: {test}." in words(ax)
    assert "No prediction interval is drawn for fewer than three studies." in words(ax)


def test_a_fixed_effect_plot_says_why_it_has_no_prediction_interval():
    ax = mb.forest(mb.fixed_effect(bcg()), prediction=True)
    assert not marks(ax, "prediction")
    assert any("one true effect" in word for word in words(ax))


def test_ratios_have_a_log_axis_with_round_ticks():
    ax = mb.forest(bcg(), xlim=(0.01, 100))
    assert (ax.get_xscale(), ax.get_xlim()) == ("log", (0.01, 100))
    assert [t.get_text() for t in ax.get_xticklabels()] in (
        ["0.01", "0.1", "1", "10", "100"],
        ["0.01", "0.03", "0.1", "0.3", "1", "3", "10", "30", "100"],
    )
    assert_allclose(lines(ax, "null"), [[1, 1]])


def test_fishers_z_is_drawn_as_a_correlation():
    fit = mb.fixed_effect(mb.fisher_z(r=[0.9, 0.97], n=[10, 20]))
    ax = mb.forest(fit)
    assert_allclose(marks(ax, "boxes")[0].get_offsets()[:, 0], [0.9, 0.97])
    assert_allclose(diamonds(ax), np.tanh([[fit.ci.lower, fit.estimate, fit.ci.upper]]))
    assert (ax.get_xlabel(), ax.get_xlim()[1]) == ("Correlation", 1)


def test_arrows_mark_clipped_intervals_and_the_text_keeps_them_whole():
    fit = mb.fixed_effect(studies([0, 0.2, 5], [1, 0.1, 0.1]))
    ax = mb.forest(fit, xlim=(-1, 1))
    assert arrows(ax) == [("<", -1), (">", 1), (">", 1), (">", 1)]
    assert_allclose(marks(ax, "boxes")[0].get_offsets()[:, 0], [0, 0.2])
    assert row(ax, "Study 3")[:2] == ["5.00", "[4.80, 5.20]"]


def test_arrows_follow_a_later_change_of_limits():
    ax = mb.forest(studies([0, 0.2], [1, 0.1]))
    assert arrows(ax) == []
    ax.set_xlim(-1, 3)
    ax.figure.canvas.draw()
    assert arrows(ax) == [("<", -1)]


def test_one_very_wide_interval_does_not_crush_the_rest():
    ax = mb.forest(studies([0.1, 0.3, 0.2, 0.2], [0.1, 0.1, 0.1, 500]))
    assert np.ptp(ax.get_xlim()) < 1
    assert [head for head, _ in arrows(ax)] == ["<", ">"]


def test_plots_that_share_an_axis_both_stay_in_view():
    _, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5))
    mb.forest(studies([-5, -4], [1, 1]), ax=top)
    assert mb.forest(studies([4, 5], [1, 1]), ax=bottom) is bottom
    top.figure.canvas.draw()
    assert arrows(top) == arrows(bottom) == []


def test_a_cleared_axes_is_free_for_another_plot():
    ax = mb.forest(bcg())
    ax.clear()
    ax.figure.canvas.draw()
    assert not ax.lines
    assert_allclose(ax.get_position().extents, ax.get_position(original=True).extents)


@pytest.mark.parametrize(
    ("effect", "se", "measure", "printed"),
    [
        (3e-8, 1e-8, "generic", ["3.0e−8", "[1.0e−8, 5.0e−8]"]),
        (0.003, 0.001, "generic", ["0.0030", "[0.0010, 0.0050]"]),
        (3e9, 1e9, "generic", ["3.00e9", "[1.04e9, 4.96e9]"]),
        (9000, 1000, "generic", ["9000", "[7040, 10\u00a0960]"]),
        (-0.001, 0.5, "generic", ["0.00", "[−0.98, 0.98]"]),
        (-5, 1, "log_odds_ratio", ["0.0067", "[0.00095, 0.05]"]),
    ],
)
def test_digits_suit_the_units(effect, se, measure, printed):
    assert row(mb.forest(studies([effect], [se], measure)), "Study 1") == printed


def test_a_very_narrow_interval_gets_the_digits_that_show_it():
    ax = mb.forest(studies([0.5, 0.4, 0.6], [0.0001, 0.2, 0.2]))
    assert row(ax, "Study 1") == ["0.5000", "[0.4998, 0.5002]"]


def test_users_text_is_never_read_as_a_formula():
    # As a formula, this text fails to draw.
    label = r"$5 \trial$"
    effects = studies(
        [1, 2, 3, 5], [1] * 4, labels=[label, "=A1", "<b>", "_x"], arm=[label, "b"] * 2
    )
    options = {"title": label, "xlabel": label, "favours": (label, label)}
    ax = mb.forest(mb.subgroups(effects, "arm"), **options)
    ax.figure.canvas.draw()
    assert words(ax).count(label) == 3
    assert {"=A1", "<b>", "_x", f"Arm: {label}", f"← {label}", f"{label} →"} <= set(words(ax))


def test_favours_lie_on_their_sides_of_the_null():
    ax = mb.forest(bcg(), favours=("Vaccine", "Control"))
    ax.figure.canvas.draw()
    extents = {text.get_text(): text.get_window_extent() for text in ax.texts}
    assert extents["← Vaccine"].x1 < ax.transData.transform((1, 0))[0] < extents["Control →"].x0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xlim": (-2, 2)}, "not their logs"),
        ({"xlim": (2, 1)}, "smaller first"),
        ({"xlim": (1, np.inf)}, "finite"),
        ({"xlim": 3}, "two finite numbers"),
        ({"favours": "ab"}, "two labels"),
        ({"favours": ("a", "b"), "xlim": (2, 3)}, "must include 1"),
        ({"prediction": True}, "needs a model"),
    ],
)
def test_bad_options_are_refused_before_a_figure_opens(options, message):
    with pytest.raises(ValueError, match=message):
        mb.forest(bcg(), **options)
    assert not plt.get_fignums()


def test_fits_that_do_not_belong_together_are_refused():
    fit = mb.fixed_effect(bcg())
    with pytest.raises(mb.DataError, match="study 'Aronson 1948'"):
        mb.forest(fit, mb.fixed_effect(bcg().drop("Aronson 1948")))
    with pytest.raises(mb.DataError, match="same studies"):
        mb.forest(fit, mb.fixed_effect(mb.odds_ratio(mb.load_example("bcg"))))
    with pytest.raises(mb.DataError, match="95% and 90%"):
        mb.forest(fit, mb.fixed_effect(bcg(), level=0.9))


@pytest.mark.parametrize("result", [[], mb.load_example("bcg"), [bcg(), bcg()]])
def test_other_objects_are_refused(result):
    with pytest.raises(TypeError, match="A forest plot draws"):
        mb.forest(result)
