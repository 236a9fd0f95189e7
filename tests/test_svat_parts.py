import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import dblquad, solve_ivp
from scipy.optimize import brentq

from fluxpipe.svat import airflow, closure, farquhar, foliage, leaf_water, radiation, stomata, transport

ANGLES = foliage.leaf_angles(35.5, 1.0)


def light(area, sine, band, direct, diffuse):
    area = np.asarray(area, float)
    gaps = radiation.Gaps(np.empty_like(area), np.array([foliage.diffuse_gap(ANGLES, a) for a in area]))
    sunlit, caught = np.empty_like(area), np.empty((len(area), 2))
    radiation.sunlit_fractions(area, foliage.extinction(ANGLES, sine), gaps.beam, sunlit)
    floor, reflected = radiation.intercept(band, gaps, sunlit, direct, diffuse, np.empty((len(area), 3)), caught)
    return gaps, sunlit, caught, floor, reflected


@pytest.mark.parametrize("elevation", [10, 45, 90])
def test_leaves_at_the_spherical_angle_project_as_the_paper_s_integral_says(elevation):
    h = np.radians(elevation)

    def projection(inclination, azimuth):
        leaf = abs(np.cos(inclination) * np.sin(h) + np.sin(inclination) * np.cos(azimuth) * np.cos(h))
        return np.sin(inclination) * leaf / np.pi

    integral = dblquad(projection, 0, np.pi, 0, np.pi / 2, epsabs=1e-4)[0]
    assert foliage.extinction(foliage.leaf_angles(56.1, 1.0), np.sin(h)) * np.sin(h) == pytest.approx(
        integral, rel=0.01
    )


def test_black_leaves_give_beer_s_law():
    area = 4.9 * foliage.leaf_shares((16, 2.2), 100)
    _, sunlit, _, floor, reflected = light(area, 0.6, radiation.Band(0.0, 0.0, 0.0), 800.0, 0.0)
    k = foliage.extinction(ANGLES, 0.6)
    assert (floor, reflected) == pytest.approx((800 * np.exp(-k * 4.9), 0))
    assert sunlit @ area == pytest.approx((1 - np.exp(-k * 4.9)) / k)


@given(st.lists(st.floats(0, 3), min_size=1, max_size=12), st.floats(0.02, 1), st.floats(0, 0.49), st.floats(0, 0.49))
def test_radiation_closes_and_agrees_with_plain_iteration(area, sine, reflectance, transmittance):
    gaps, _, caught, floor, reflected = light(
        area, sine, radiation.Band(reflectance, transmittance, 0.26), 600.0, 200.0
    )
    assert (1 - reflectance - transmittance) * caught.sum() + 0.74 * floor + reflected == pytest.approx(800)

    beam = 600 * np.append(np.cumprod(gaps.beam[::-1])[::-1], 1)
    down, up, touched = np.full_like(beam, 200), np.zeros_like(beam), 1 - gaps.diffuse
    through, struck = gaps.diffuse + transmittance * touched, np.diff(beam)
    for _ in range(600):
        down[:-1] = down[1:] * through + up[:-1] * reflectance * touched + struck * transmittance
        up[0] = 0.26 * (down[0] + beam[0])
        up[1:] = up[:-1] * through + down[1:] * reflectance * touched + struck * reflectance
    assert (floor, reflected) == pytest.approx((down[0] + beam[0], up[-1]), abs=1e-3)


@pytest.mark.parametrize("lai", [2.8, 4.9, 12])
def test_above_the_canopy_the_wind_is_logarithmic(lai):
    flow = airflow.turbulence(lai * foliage.leaf_shares((16, 2.2), closure.CELLS_PER_HEIGHT), 0.2, 0.015)
    high = closure.CELL_HEIGHTS > 1.75
    displacement = (closure.CELL_HEIGHTS - flow.mixing_length / 0.41)[high]
    assert np.ptp(displacement) < 1e-9 and 0.6 < displacement[0] < 1
    slope = np.polyfit(np.log(closure.CELL_HEIGHTS[high] - displacement), flow.wind[high], 1)[0]
    assert slope == pytest.approx(1 / 0.41, rel=0.02)
    np.testing.assert_allclose(flow.energy[high], 6.5, rtol=0.01)
    np.testing.assert_allclose(flow.vertical_variance[high], 1.5, rtol=0.01)


def test_the_closure_satisfies_the_paper_s_equations():
    """A.1 and A.47 to A.49 as printed, by plain finite differences."""
    cells = 4.9 * foliage.leaf_shares((3, 3), closure.CELLS_PER_HEIGHT)
    u, e2, w2, length, _ = airflow.turbulence(cells, 0.2, 0.015)
    e, density = np.sqrt(e2), np.append(cells, 0 * cells) / closure.CELL

    def d(values):
        return np.gradient(values, closure.CELL)

    drag = 0.2 * density * u**2 * closure.CELL
    stress = -(0.015 * u[0] ** 2 + np.cumsum(drag) - drag / 2)
    assert stress[-1] == pytest.approx(-1)
    mixing = e * 0.23 * length
    budgets = [
        [-(w2 - 0.077 * e2) * d(u), 2 * d(mixing * d(stress)), -e * stress / (3 * 0.85 * length)],
        [-2 * stress * d(u), d(mixing * (d(e2) + 2 * d(w2))), 2 * 0.2 * density * u**3, -2 * e**3 / (16.6 * length)],
        [3 * d(mixing * d(w2)), -e * (w2 - e2 / 3) / (3 * 0.85 * length), -2 * e**3 / (3 * 16.6 * length)],
    ]
    for terms in budgets:
        assert np.quantile((np.abs(sum(terms)) / np.abs(terms).max(axis=0))[40:-5], 0.95) < 0.02


def test_deep_in_an_even_canopy_the_mixing_length_is_watanabe_and_kondo_s():
    assert closure.mixing_length(np.full(200, 8.0))[-1] == pytest.approx(2 * 0.41**3 / 8)


def test_the_transport_sweep_agrees_with_a_dense_solve():
    rng = np.random.default_rng(0)
    resistance, above, below, source, uptake = rng.random((5, 8))
    chain, work, ours = transport.Chain(resistance, above, below), np.empty((8, 2)), np.empty(8)
    transport.sweep_up(chain, 1.0, source, uptake, work)
    transport.sweep_down(chain, 1.0, source, uptake, work, 3.0, ours)
    drop = resistance[:, None] * np.tri(8) + np.diag(above) - np.diag(below[1:], 1)
    response = np.tri(8).T @ drop
    np.testing.assert_allclose(ours, np.linalg.solve(np.eye(8) + response * uptake, 3 + response @ source))


def test_biochemistry_at_25_degrees_is_the_parameter_table_s():
    leaf = farquhar.enzymes(40.0, 2.1, 25.0, 100.0)
    assert (leaf.michaelis, leaf.compensation) == pytest.approx((275 * 1.5, 10 * 21000 / (2 * 2321)))
    assert leaf.vcmax == pytest.approx(40 / (1 + np.exp((650 * 298.15 - 199_500) / (8.31446 * 298.15))))
    assert farquhar.dark_respiration(1.36, 35.0) == pytest.approx(1.36 * 1.975, rel=1e-3)


@given(
    st.floats(-10, 45), st.floats(0, 2500), st.floats(60, 900), st.floats(0.01, 3), st.floats(0, 6), st.floats(-5, 40)
)
def test_the_leaf_agrees_with_a_plain_root_finder(temperature, par, co2, boundary, deficit, guess):
    leaf = farquhar.enzymes(40.0, 2.1, temperature, 100.0)
    respiration = farquhar.dark_respiration(1.36, temperature) * farquhar.respiration_in_light(par)
    demand = farquhar.demand_in_light(leaf, par, respiration)
    opening = stomata.leuning(0.005, 6.0, 1.5, deficit, demand)
    net, conductance = stomata.exchange(demand, opening, stomata.LeafAir(co2, boundary, 0.01), guess)

    useful = 0.7 * 0.85 / 2 * par
    electrons = min(np.roots([0.9, -(leaf.jmax + useful), leaf.jmax * useful]).real)
    boundary_co2 = boundary / 1.62 ** (2 / 3)

    def stomatal(rate):
        return 0.005 + 6 * max(rate, 0) / (1 + deficit / 1.5) / (co2 - rate / boundary_co2 - opening.offset)

    def excess(rate):
        total = 1 / (1 / boundary_co2 + 1.6 / stomatal(rate))
        inside = max((0.99 * total * co2 - rate) / (1.01 * total), 1e-9)
        carboxylation = min(
            leaf.vcmax * inside / (inside + leaf.michaelis), electrons / (4 + 8 * leaf.compensation / inside)
        )
        return rate - (carboxylation * (1 - leaf.compensation / inside) - respiration)

    expected = brentq(excess, -50, max(0.9999 * (co2 - opening.offset) * boundary_co2, 0) + 1e-9)
    assert (net, conductance) == pytest.approx((expected, stomatal(expected)), abs=1e-4)


@given(st.floats(0, 1), st.sampled_from([0, 1e-5, 0.3, 20]), st.floats(-2, 20))
def test_leaf_wetness_agrees_with_a_plain_integration(start, rain, demand):
    def rates(_, y):
        return [(rain - demand) * (1 - y[0]) if demand < 0 else rain * (1 - y[0]) - demand * y[0], y[0]]

    end, mean = solve_ivp(rates, (0, 1), [start, 0], rtol=1e-9, atol=1e-11).y[:, -1]
    side = leaf_water.wet_side(start, float(rain), demand)
    assert side.mean == pytest.approx(mean, abs=1e-7) and side.end == pytest.approx(end, abs=1.1e-4)
    if demand > 0:
        nudged = leaf_water.wet_side(start, float(rain), demand + 1e-6)
        assert side.response == pytest.approx((nudged.mean - side.mean) / 1e-6, abs=1e-3)
