import numpy as np
import pandas as pd
import pytest

from canopy_checks import assert_closed
from fluxpipe.svat import pieces
from sites import model

COMPARED = ["nee", "le", "h", "canopy_water", "throughfall"]


@pytest.mark.parametrize("rainy_steps", [range(45, 52), range(30, 170)], ids=["a shower", "rain over whole pieces"])
def test_a_run_in_pieces_is_the_single_run_even_if_the_leaves_are_wet_at_a_cut(summer, monkeypatch, rainy_steps):
    drivers = summer.iloc[:250].assign(rain=np.isin(np.arange(250), rainy_steps) * 0.1)
    single = model(drivers, layers=4)
    monkeypatch.setattr(pieces, "_LEAST_PIECE_STEPS", 50)
    in_pieces = model(drivers, layers=4)
    assert single["canopy_water"].iloc[49] > 0
    assert_closed(in_pieces)
    np.testing.assert_allclose(in_pieces[COMPARED], single[COMPARED], atol=0.02)


def test_the_digits_do_not_depend_on_the_threads(summer, monkeypatch):
    monkeypatch.setattr(pieces, "_LEAST_PIECE_STEPS", 50)
    runs = []
    for threads in ("1", "3"):
        monkeypatch.setenv("FLUXPIPE_THREADS", threads)
        runs.append(model(summer.iloc[:250], layers=4))
    pd.testing.assert_frame_equal(*runs, check_exact=True)
