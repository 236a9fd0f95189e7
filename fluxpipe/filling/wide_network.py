"""A network with one wide layer of fixed random units, under a ridge regression.

Only the regression is fitted, and it depends on the records through two sums. Records can therefore be taken out of
a fit by subtraction, which makes cross-validation cheap. The sizes and the penalty are fluxpipe's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fluxpipe.filling.standardisation import Inputs, Singles
from fluxpipe.timegrid import Floats, Mask, Positions

_MOST_UNITS = 1000
_RECORDS_PER_UNIT = 4  # A short record gets fewer units.
_SHARE_OF_FEATURES = 0.2  # Each unit sees about this share of the features.
_RIDGE_PENALTY = 90.0
_RECORDS_OF_A_BLOCK = 512


@dataclass(frozen=True)
class WideNetwork:
    """A fitted network. The symbols are those of `fit_wide_network`.

    Attributes
    ----------
    weights, offsets : numpy.ndarray of float32
        The random weights W and offsets b of the units.
    basis_mean : numpy.ndarray of float32
        The mean of each basis function over the training records.
    mean_flux : float
        The mean flux of those records, in the flux's unit.
    gram, moment : numpy.ndarray
        The sums BᵀB and Bᵀ(y - mean_flux) over those records.
    coefficients : numpy.ndarray of float32
        The coefficients β, in the flux's unit.
    penalty : float
        The penalty λ.
    """

    weights: Singles
    offsets: Singles
    basis_mean: Singles
    mean_flux: float
    gram: Singles
    moment: Floats
    coefficients: Singles
    penalty: float

    def basis(self, inputs: Inputs) -> Singles:
        """Return the basis B for standardised features, with a row for each record.

        Parameters
        ----------
        inputs : numpy.ndarray
            The standardised features, with a row for each record.

        Returns
        -------
        numpy.ndarray of float32
            B, which is dimensionless, with a column for each basis function.
        """
        basis = _uncentred_basis(inputs, self.weights, self.offsets)
        basis -= self.basis_mean
        return basis

    def predict(self, basis: Singles) -> Floats:
        """Return the flux, in its unit, for each row of a basis.

        Parameters
        ----------
        basis : numpy.ndarray of float32
            The result of `basis`.

        Returns
        -------
        numpy.ndarray
            The prediction mean(y) + B·β, in the flux's unit.
        """
        return self.mean_flux + (basis @ self.coefficients).astype(float)

    def coefficients_without(self, basis: Singles, flux: Floats, folds: Mask) -> list[Singles]:
        """Fit the regression again without each of some sets of the training records. The two means stay as they are.

        Records that lie in the same sets are summed only once, which halves the work for two kinds of gap.

        Parameters
        ----------
        basis : numpy.ndarray
            The basis of any records.
        flux : numpy.ndarray
            Their flux, in its unit.
        folds : numpy.ndarray of bool
            A row for each set (at most 62), which is True at the training records to take out.

        Returns
        -------
        list of numpy.ndarray of float32
            For each set, the new coefficients β, in the flux's unit.
        """
        grams = [self.gram.copy() for _ in folds]
        moments = [self.moment.copy() for _ in folds]
        memberships = 2 ** np.arange(len(folds)) @ folds
        for membership in np.unique(memberships[memberships > 0]):
            rows = np.flatnonzero(memberships == membership)
            their_gram, their_moment = _sums(basis[rows], flux[rows] - self.mean_flux)
            for fold in np.flatnonzero(folds[:, rows[0]]):
                grams[fold] -= their_gram
                moments[fold] -= their_moment
        return [_ridge_coefficients(gram, moment, self.penalty) for gram, moment in zip(grams, moments, strict=True)]


def fit_wide_network(
    inputs: Inputs,
    flux: Floats,
    training: Mask,
    rng: np.random.Generator,
    penalty: float = _RIDGE_PENALTY,
    most_units: int = _MOST_UNITS,
) -> WideNetwork:
    """Draw the random units, and regress the flux on them and on the features.

    With X for the features and y for the flux::

        B = [X, max(X·W + b, 0)], minus its mean
        β = (BᵀB + λ·I)⁻¹ · Bᵀ(y - mean(y))
        prediction = mean(y) + B·β

    I is the identity matrix, and λ is the penalty of the ridge regression.

    Parameters
    ----------
    inputs : numpy.ndarray
        The standardised features, with a row for each record.
    flux : numpy.ndarray
        The flux at each record, in any unit.
    training : numpy.ndarray of bool
        True at the records to learn from. The flux must be known there.
    rng : numpy.random.Generator
        The source of W and b.
    penalty : float
        λ, which is dimensionless.
    most_units : int
        The number of units (at most 1000), if there are four records for each.

    Returns
    -------
    WideNetwork
        The fitted network.
    """
    unit_count = min(most_units, int(training.sum()) // _RECORDS_PER_UNIT)
    weights, offsets = random_units(inputs.shape[1], unit_count, rng)
    basis = _uncentred_basis(inputs[training], weights, offsets)
    basis_mean = basis.mean(axis=0)
    basis -= basis_mean
    mean_flux = flux[training].mean()
    gram, moment = _sums(basis, flux[training] - mean_flux)
    coefficients = _ridge_coefficients(gram.copy(), moment, penalty)
    return WideNetwork(weights, offsets, basis_mean, mean_flux, gram, moment, coefficients, penalty)


def held_out_predictions(network: WideNetwork, basis: Singles, targets: Floats, folds: Positions) -> Floats:
    """Regress several targets on a network's units, and predict each fold of the records from the other folds.

    Parameters
    ----------
    network : WideNetwork
        A fitted network.
    basis : numpy.ndarray of float32
        The basis of all its training records.
    targets : numpy.ndarray
        A column for each target, in any units, with a row for each of those records.
    folds : numpy.ndarray of int
        The fold of each record.

    Returns
    -------
    numpy.ndarray
        The predictions, in the shape and the units of the targets.
    """
    means = targets.mean(axis=0)
    anomalies = targets - means
    moments = (basis.T @ anomalies.astype(np.float32)).astype(float)
    predictions = np.empty(targets.shape)
    for fold in np.unique(folds):
        rows = folds == fold
        their_gram, their_moments = _sums(basis[rows], anomalies[rows])
        coefficients = _ridge_coefficients(network.gram - their_gram, moments - their_moments, network.penalty)
        predictions[rows] = means + basis[rows] @ coefficients
    return predictions


def random_units(feature_count: int, unit_count: int, rng: np.random.Generator) -> tuple[Singles, Singles]:
    """Draw the units of `fit_wide_network`. The first units are the same however many are asked for.

    Parameters
    ----------
    feature_count, unit_count : int
        The number of features, and that of the units (at most 1000).
    rng : numpy.random.Generator
        The source of the draws.

    Returns
    -------
    weights, offsets : numpy.ndarray of float32
        W, with a row for each feature and a column for each unit, and b. They are dimensionless.
    """
    offsets = rng.standard_normal(_MOST_UNITS, np.float32)
    # Drawn feature by feature, so that a further flag at the end leaves the other weights nearly as they are.
    rows = [
        rng.standard_normal(_MOST_UNITS) * (rng.random(_MOST_UNITS) < _SHARE_OF_FEATURES) for _ in range(feature_count)
    ]
    drawn = np.reshape(rows, (feature_count, _MOST_UNITS))[:, :unit_count]
    weights = drawn / np.maximum(np.linalg.norm(drawn, axis=0), 1e-6)
    return weights.astype(np.float32), offsets[:unit_count]


def predict_in_blocks(inputs: Inputs, weights: Singles, offsets: Singles, coefficients: Singles) -> Floats:
    """Return [X, max(X·W + b, 0)]·β, without ever holding the basis of all records.

    Parameters
    ----------
    inputs : numpy.ndarray
        The standardised features X, with a row for each record.
    weights, offsets : numpy.ndarray of float32
        W and b, from `random_units`.
    coefficients : numpy.ndarray of float32
        β, in the flux's unit.

    Returns
    -------
    numpy.ndarray
        The prediction without its intercept, in the flux's unit.
    """
    of_features, of_units = np.split(coefficients, [inputs.shape[1]])
    prediction = (inputs @ of_features).astype(float)
    for rows, units in _units_in_blocks(inputs, weights, offsets):
        prediction[rows] += units @ of_units
    return prediction


def _units_in_blocks(inputs: Inputs, weights: Singles, offsets: Singles) -> Iterator[tuple[slice, Singles]]:
    """Yield max(X·W + b, 0) for so few records at a time that it stays in the processor's cache."""
    with_offsets = np.vstack((weights, offsets))
    with_ones = np.column_stack((inputs, np.ones(len(inputs), np.float32)))
    zeros = np.zeros((min(_RECORDS_OF_A_BLOCK, len(inputs)), len(offsets)), np.float32)  # Quicker than a single 0.
    for first in range(0, len(inputs), _RECORDS_OF_A_BLOCK):
        rows = slice(first, first + _RECORDS_OF_A_BLOCK)
        units = with_ones[rows] @ with_offsets
        yield rows, np.maximum(units, zeros[: len(units)], out=units)


def _uncentred_basis(inputs: Inputs, weights: Singles, offsets: Singles) -> Singles:
    """Put the units beside the features, as [X, max(X·W + b, 0)]."""
    feature_count, unit_count = weights.shape
    basis = np.empty((len(inputs), feature_count + unit_count), np.float32)
    basis[:, :feature_count] = inputs
    for rows, units in _units_in_blocks(inputs, weights, offsets):
        basis[rows, feature_count:] = units
    return basis


def _sums(basis: Singles, anomalies: Floats) -> tuple[Singles, Floats]:
    return basis.T @ basis, (basis.T @ anomalies.astype(np.float32)).astype(float)


def _ridge_coefficients(gram: Singles, moment: Floats, penalty: float) -> Singles:
    """Solve the ridge regression. This overwrites `gram`."""
    from scipy.linalg import cho_factor, cho_solve  # It is slow to import.

    gram[np.diag_indices_from(gram)] += penalty
    # The matrix is symmetric, and in its transposed order LAPACK needs no copy.
    factor = cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)
    return cho_solve(factor, moment.astype(np.float32), check_finite=False)
