"""A wide network that is fitted again without some records, for the trials and for the importance of drivers."""

import numpy as np
import pandas as pd

from fluxpipe.filling.learned_model import LearnedModel
from fluxpipe.filling.standardisation import standardise
from fluxpipe.filling.wide_network import Singles
from fluxpipe.threads import one_thread_for_linear_algebra
from fluxpipe.timegrid import Floats, Mask


class Refits:
    """A fitted model with the records that it is applied to.

    Parameters
    ----------
    model : LearnedModel
        The fitted model. If it was fitted on any of these records, it must have seen this flux and these features.
    flux : pandas.Series
        The measurements, in the model's unit. NaN is missing.
    table : pandas.DataFrame
        The features at the same times.

    Attributes
    ----------
    inputs, basis : numpy.ndarray of float32
        The standardised features and the wide network's basis, with a row for each record.
    trained : numpy.ndarray of bool
        True at the records that the model has learned from.
    """

    def __init__(self, model: LearnedModel, flux: pd.Series, table: pd.DataFrame) -> None:
        self.model = model
        self.flux = flux.to_numpy()
        self.inputs = standardise(table, model.scaling)
        with one_thread_for_linear_algebra():
            self.basis = model.wide.basis(self.inputs)
        self.trained = flux.index.isin(model.training_times)
        self._known: dict[bytes, Singles] = {}

    def coefficients_without(self, hidden: Mask) -> Singles:
        """Return the wide network's coefficients, in the flux's unit, after it has forgotten the hidden records.

        Parameters
        ----------
        hidden : numpy.ndarray of bool
            True at the records to forget.

        Returns
        -------
        numpy.ndarray of float32
            A coefficient for each column of `basis`.
        """
        to_forget = hidden & self.trained
        key = np.packbits(to_forget).tobytes()
        if key not in self._known:
            self._known[key] = self.model.wide.coefficients_without(self.basis[to_forget], self.flux[to_forget])
        return self._known[key]

    def predict_without(self, hidden: Mask) -> Floats:
        """Predict every record by the wide network, after it has forgotten the hidden ones.

        Parameters
        ----------
        hidden : numpy.ndarray of bool
            True at the records to forget.

        Returns
        -------
        numpy.ndarray
            The flux at each record, in its unit.
        """
        return self.model.wide.mean_flux + (self.basis @ self.coefficients_without(hidden)).astype(float)
