"""Soil respiration of one plot by random forests, rainy and dry days apart (Jiao et al. 2024)."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.carbon.q10 import fit_q10
from fluxpipe.physics.respiration import Q10
from fluxpipe.timegrid import Floats, Mask

LEAST_RECORDS = 50  # to train a forest
_LEAST_IN_LEAF = 5
# Neighbouring closures are nearly copies. Trees that each draw fewer of them predict unseen weeks better.
_SHARE_PER_TREE = 0.3
_FOLDS = 5
_SCORING_TREES = 30  # the forests of the weeks left out are smaller, which can only lower their score


class PlotFit(NamedTuple):
    forest: pd.Series  # µmol m-2 s-1, wherever the drivers are known
    extrapolated: pd.Series  # where a driver is outside the range that the forest has seen
    q10: Q10
    scores: dict[str, float]  # R²; NaN where the record is too short
    days_apart: bool  # rainy and dry days had forests of their own


def fit_plot(respiration: pd.Series, drivers: pd.DataFrame, rainy_day: pd.Series, trees: int, seed: int) -> PlotFit:
    """Train on the measured records, and predict all.

    `drivers` has the soil temperature `TS` (°C), and soil water and rain where the site has them.
    There must be `LEAST_RECORDS` measured records with all drivers. Out-of-bag scores flatter, because
    neighbours in time are alike, so both models are also scored on whole weeks left out.
    """
    known = drivers.notna().all(axis=1).to_numpy()
    features, flux = drivers.to_numpy(float)[known], respiration.to_numpy()[known]
    temperature, rainy = drivers["TS"].to_numpy()[known], rainy_day.to_numpy()[known]
    measured = ~np.isnan(flux)

    estimate, out_of_bag, beyond = np.empty(len(flux)), np.empty(len(flux)), np.zeros(len(flux), bool)
    groups = _day_groups(rainy, measured)
    for days in groups:
        train = days & measured
        forest = _train(features[train], flux[train], trees, seed, out_of_bag=True)
        estimate[days], out_of_bag[train] = forest.predict(features[days]), forest.oob_prediction_
        beyond |= days & ((features < features[train].min(0)) | (features > features[train].max(0))).any(axis=1)

    q10 = fit_q10(flux[measured], temperature[measured])
    weeks = np.asarray(drivers.index.to_period("W").asi8)[known][measured]
    seen = flux[measured]
    forest_left_out, q10_left_out = _weeks_left_out(
        seen, features[measured], temperature[measured], rainy[measured], weeks, seed
    )
    predictions = {
        "forest_out_of_bag": out_of_bag[measured],
        "forest_weeks_left_out": forest_left_out,
        "q10": q10.respiration(temperature[measured]),
        "q10_weeks_left_out": q10_left_out,
    }
    index = drivers.index
    return PlotFit(
        forest=pd.Series(estimate, index[known]).reindex(index),
        extrapolated=pd.Series(beyond, index[known]).reindex(index, fill_value=False),
        q10=q10,
        scores={name: _r2(seen, y) for name, y in predictions.items()},
        days_apart=len(groups) > 1,
    )


def _r2(seen: Floats, predicted: Floats) -> float:
    return float(1 - np.mean((predicted - seen) ** 2) / np.var(seen)) if np.ptp(seen) else np.nan


def _day_groups(rainy: Mask, training: Mask) -> list[Mask]:
    """Rainy and dry days, or all days together if either kind has too few records."""
    enough = min((rainy & training).sum(), (~rainy & training).sum()) >= LEAST_RECORDS
    return [rainy, ~rainy] if enough else [np.ones(len(rainy), bool)]


def _train(features: Floats, flux: Floats, trees: int, seed: int, out_of_bag: bool = False) -> Any:
    from sklearn.ensemble import RandomForestRegressor  # here, as most sites need not pay for the import

    forest = RandomForestRegressor(
        trees,
        min_samples_leaf=_LEAST_IN_LEAF,
        max_samples=_SHARE_PER_TREE,
        oob_score=out_of_bag,
        random_state=seed,
        n_jobs=-1,
    )
    # Threads would add up the trees' predictions in a different order each time.
    return forest.fit(features, flux).set_params(n_jobs=1)


def _weeks_left_out(
    flux: Floats, features: Floats, temperature: Floats, rainy: Mask, weeks: np.ndarray, seed: int
) -> tuple[Floats, Floats]:
    """Each record as the forest and Q10 predict it without its week."""
    by_forest, by_q10 = np.full(len(flux), np.nan), np.full(len(flux), np.nan)
    folds = np.unique(weeks, return_inverse=True)[1] % _FOLDS
    for fold in np.unique(folds):
        hidden = folds == fold
        if (~hidden).sum() < LEAST_RECORDS:
            break
        by_q10[hidden] = fit_q10(flux[~hidden], temperature[~hidden]).respiration(temperature[hidden])
        for days in _day_groups(rainy, ~hidden):
            if (days & hidden).any():
                forest = _train(features[days & ~hidden], flux[days & ~hidden], _SCORING_TREES, seed)
                by_forest[days & hidden] = forest.predict(features[days & hidden])
    return by_forest, by_q10
