from numpy.testing import assert_array_equal

import daexp
from daexp.display.plots import run_figures


def test_the_parameter_plot_shows_the_smoother_beside_the_filter():
    keys = ["method=etkf", "method.smooth=true", "run.cycles=15", "+estimate.rho.std=2"]
    result = daexp.run("model=lorenz63", *keys)
    figure = next(figure for name, _, figure in run_figures(result) if name == "parameters")
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    assert_array_equal(lines["estimate"], result["parameters/rho/mean"])
    assert_array_equal(lines["smoother"], result["smoother/parameters/rho/mean"])
