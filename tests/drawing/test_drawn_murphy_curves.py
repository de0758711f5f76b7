"""How much of a Murphy curve is drawn."""

import numpy as np
import pytest

import rollfc as rf


def test_thinning_keeps_the_outline_of_a_curve():
    y = np.random.default_rng(0).standard_t(3, 100_000)
    m = rf.murphy(y, {"zero": np.zeros(y.size) + y / 3})
    x, drawn = m.plot().lines[0].get_data()
    assert x.size <= 6000
    assert drawn.max() >= m.curves["zero"].max()
    # The area under the elementary scores, between the ends of the figure.
    near, far = (np.abs(y - np.clip(ends, x[0], x[-1])) for ends in (y, y / 3))
    area = np.sum(np.diff(x) * (drawn[1:] + drawn[:-1]) / 2)
    assert area == pytest.approx(np.mean(np.abs(far**2 - near**2)) / 2, rel=0.005)


@pytest.mark.parametrize("n", [270, 5000])
def test_murphy_curves_run_from_zero_to_zero(n):
    y, noise = np.random.default_rng(0).normal(size=(2, n))
    murphy = rf.murphy(y, {"wild": y + 2 * noise, "calm": y / 2})
    for ax in (murphy.plot(), murphy.plot_difference("wild", "calm")):
        assert "Cut off" not in ax.get_xlabel()
        for line in ax.lines[:2]:
            x, height = line.get_data()
            assert [x[0], x[-1]] == pytest.approx([min(y + 2 * noise), max(y + 2 * noise)])
            assert [height[0], height[-1]] == pytest.approx([0, 0], abs=1e-12)


@pytest.fixture
def murphy():
    """Of its 400 forecasts and outcomes, one lies far out."""
    y = np.append(np.linspace(0, 1, 199), 1000)
    return rf.murphy(y, {"f": np.full(200, 0.5)})


def test_only_outliers_are_cut_off_by_default(murphy):
    ax = murphy.plot()
    assert (min(ax.lines[0].get_xdata()), max(ax.lines[0].get_xdata())) == (0, 1)
    assert "Cut off: 0.25%" in ax.get_xlabel()


def test_a_trim_of_zero_keeps_the_outliers(murphy):
    assert max(murphy.plot(trim=0).lines[0].get_xdata()) == 1000


def test_trim_cuts_its_share_off_each_end(murphy):
    assert "Cut off: 20%" in murphy.plot(trim=0.1).get_xlabel()


def test_a_trim_that_is_no_share_is_refused(murphy):
    with pytest.raises(rf.InputError, match="trim must be a share"):
        murphy.plot(trim=5)
