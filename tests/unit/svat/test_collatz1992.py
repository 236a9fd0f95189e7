import pytest

from fluxpipe.svat import collatz1992
from fluxpipe.svat.farquhar1980 import assimilation


@pytest.mark.parametrize(
    ("absorbed_par", "internal_co2", "expected"),
    [
        (1, 200, 0.05),  # The quantum yield
        (2000, 10, 0.02 * 40 * 10),  # The slope of PEP carboxylase
        (1e7, 200, 40 / (1.0111 * 1.1353)),  # Rubisco, with the limits by heat and cold at 25 °C
    ],
)
def test_each_of_the_three_limits(absorbed_par, internal_co2, expected):
    demand = collatz1992.demand(collatz1992.enzymes(40, 25), absorbed_par, 0)
    assert assimilation(demand, internal_co2)[0] == pytest.approx(expected, rel=1e-3)
