"""Which of the four wet-leaf models of Jiao et al. (2024) describes a site."""

import numpy as np
import pandas as pd

from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat.model import coarser
from fluxpipe.svat.sampling import ModelledRecord, Sample
from fluxpipe.threads import map_side_by_side

MODELS = (1, 2, 3, 4)
LEAST_RECORDS = 100
_LEAST_GAIN = 0.02  # of the RMSE. A smaller gain comes and goes with the sample.
_DAYLIGHT = 50.0  # W m-2
_MOST_STEPS = 3000
_LAYERS = 6


def wet_leaf_errors(
    record: ModelledRecord, nee: pd.Series, is_wet: pd.Series, settings: SvatSettings
) -> dict[int, float]:
    """Score each wet-leaf model by the measured NEE of a wet canopy in daylight, as Jiao et al. (2024) do.

    LE is not used, since it reads low in and after rain. In a long record, the wet spells with the greatest share of
    such measurements are run, up to 3,000 steps. Each starts with dry leaves.

    Parameters
    ----------
    record : ModelledRecord
        The drivers.
    nee : pandas.Series
        Accepted NEE (µmol m-2 s-1) on the record's index, with NaN elsewhere.
    is_wet : pandas.Series of bool
        True from the start of each rain until the canopy is dry.
    settings : SvatSettings
        The parts, and the parameters that were fitted under a dry canopy.

    Returns
    -------
    dict
        The root-mean-square error (µmol m-2 s-1) of each model. It is empty with under 100 measurements.

    References
    ----------
    Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
    temperate Japanese cypress forest. Tree Physiology.
    """
    is_scored = is_wet & nee.notna() & (record.drivers["shortwave"] > _DAYLIGHT)
    spell = (is_wet & ~is_wet.shift(fill_value=False)).cumsum()
    spells = is_scored[is_wet].groupby(spell).agg(["mean", "size"]).sort_values("mean", ascending=False, kind="stable")
    steps_before = spells["size"].cumsum() - spells["size"]
    chosen = is_wet & spell.isin(spells.index[(spells["mean"] > 0) & (steps_before < _MOST_STEPS)])
    if (chosen & is_scored).sum() < LEAST_RECORDS:
        return {}

    # The step after each spell is run without weather, which dries the leaves.
    is_run = chosen | chosen.shift(fill_value=False)
    sample = Sample(record, record.index[is_run])
    breaks = {"rain": np.where(chosen[is_run], sample.drivers["rain"], np.nan)}
    measured = nee.where(is_scored)[is_run]
    coarse = coarser(settings, _LAYERS)
    runs = map_side_by_side(lambda model: sample.run(coarse.with_values(model=model), breaks), MODELS)
    squares = pd.DataFrame({model: (measured - run["nee"]) ** 2 for model, run in zip(MODELS, runs, strict=True)})
    if len(squares.dropna()) < LEAST_RECORDS:
        return {}
    return {model: float(np.sqrt(squares[model].mean())) for model in MODELS}


def best_model(errors: dict[int, float], usual: int) -> int:
    """Choose the model with the least error, if that is at least 2% below the usual model's.

    Parameters
    ----------
    errors : dict
        The result of `wet_leaf_errors` (µmol m-2 s-1). It may be empty.
    usual : int
        The preset's model.

    Returns
    -------
    int
        The number of the model.
    """
    if not errors or min(errors.values()) > (1 - _LEAST_GAIN) * errors[usual]:
        return usual
    return min(errors, key=errors.__getitem__)
