"""A small neural network with two hidden layers of rectified units, trained by Adam (Kingma and Ba 2015).

The sizes and the settings of the training are fluxpipe's own.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fluxpipe.compiled import cached_kernel, kernel, quick_to_load
from fluxpipe.filling.standardisation import Inputs, Singles
from fluxpipe.timegrid import Floats

_HIDDEN_UNITS = (64, 32)
_EPOCHS = 20  # Ending early is what keeps the network smooth.
_AVERAGED_EPOCHS = 12
_BATCHES_PER_EPOCH = 25
_BATCH_SIZES = (16, 200)  # These are the fewest and the most records in a batch.
_LEARNING_RATE = 0.006
_PENALTY = 0.05
_MEMORY_OF_GRADIENT, _MEMORY_OF_SQUARE, _TINY = 0.9, 0.999, 1e-8  # These are the usual values of Adam.
_NEGLIGIBLE = 1e-12  # Numbers that decay far below this would make the processor very slow.


@dataclass(frozen=True)
class SmallNetwork:
    """A fitted network.

    Attributes
    ----------
    layers : tuple of numpy.ndarray of float32
        For each layer, a row of weights for each of its inputs, and a last row with the offsets.
    """

    layers: tuple[Singles, ...]

    def predict(self, inputs: Inputs) -> Floats:
        """Return the expected target, in its unit.

        Parameters
        ----------
        inputs : numpy.ndarray
            The standardised features, with a row for each record.

        Returns
        -------
        numpy.ndarray
            A prediction for each record.
        """
        *hidden_layers, last = self.layers
        for layer in hidden_layers:
            inputs = np.maximum(inputs @ layer[:-1] + layer[-1], 0)
        return (inputs @ last[:-1] + last[-1])[:, 0].astype(float)


def fit_small_network(inputs: Inputs, target: Floats, rng: np.random.Generator) -> SmallNetwork:
    """Train the network in batches of records, by least squares with a penalty on the weights W::

        loss of a batch = (Σ (prediction - target)² + 0.05 · Σ W²) / (2 · records in the batch)

    The weights of a single epoch follow its last batches, so those of the last epochs are averaged.

    Parameters
    ----------
    inputs : numpy.ndarray
        The standardised features, with a row for each record.
    target : numpy.ndarray
        The value to learn at each record. Its standard deviation should be near 1.
    rng : numpy.random.Generator
        The source of the first weights, and of the order of the records.

    Returns
    -------
    SmallNetwork
        The fitted network.
    """
    layers = []
    for input_count, unit_count in pairwise((inputs.shape[1], *_HIDDEN_UNITS, 1)):
        bound = np.sqrt(6 / (input_count + unit_count))  # Glorot and Bengio (2010)
        layers.append(rng.uniform(-bound, bound, (input_count + 1, unit_count)).astype(np.float32))
    memories = tuple(np.zeros((2, *layer.shape), np.float32) for layer in layers)

    batch_size = min(int(np.clip(len(target) // _BATCHES_PER_EPOCH, *_BATCH_SIZES)), len(target))
    batch_count = len(target) // batch_size
    # A last column of ones carries the offsets.
    with_ones = np.column_stack((inputs, np.ones(len(inputs), np.float32)))
    activities = tuple(np.ones((batch_size, len(layer)), np.float32) for layer in layers)
    outputs = tuple(np.empty((batch_size, layer.shape[1]), np.float32) for layer in layers)
    gradients = tuple(np.empty_like(layer) for layer in layers)
    means = [np.zeros_like(layer) for layer in layers]
    for epoch in range(_EPOCHS):
        batches = rng.permutation(len(target))[: batch_count * batch_size].reshape(batch_count, batch_size)
        steps = epoch * batch_count + np.arange(1, batch_count + 1)
        rates = _LEARNING_RATE * np.sqrt(1 - _MEMORY_OF_SQUARE**steps) / (1 - _MEMORY_OF_GRADIENT**steps)
        train_on_batches(with_ones, target, batches, rates, tuple(layers), memories, activities, outputs, gradients)
        if epoch >= _EPOCHS - _AVERAGED_EPOCHS:
            for mean, layer in zip(means, layers, strict=True):
                mean += layer / _AVERAGED_EPOCHS
    return SmallNetwork(tuple(means))


@quick_to_load
@cached_kernel
def train_on_batches(
    inputs: Inputs,
    target: Floats,
    batches: NDArray[np.int64],
    rates: Floats,
    layers: tuple[Singles, ...],
    memories: tuple[Singles, ...],
    activities: tuple[Singles, ...],
    outputs: tuple[Singles, ...],
    gradients: tuple[Singles, ...],
) -> None:
    """Make one step of Adam for each row of `batches`, which changes `layers` and `memories`.

    Parameters
    ----------
    inputs : numpy.ndarray of float32
        The standardised features and a column of ones, with a row for each record.
    target : numpy.ndarray
        The value to learn at each record.
    batches : numpy.ndarray of int
        A row with the records of each batch.
    rates : numpy.ndarray
        The learning rate of each batch, with Adam's correction for its start.
    layers, memories : tuple of numpy.ndarray of float32
        For each layer, its weights, and the running means of their gradient and of its square.
    activities, outputs, gradients : tuple of numpy.ndarray of float32
        Working space for each layer. `activities` hold its inputs. `outputs` hold its weighted sums on the way
        forward, and the slope of the loss with respect to those on the way back.
    """
    last = len(layers) - 1
    size = batches.shape[1]
    for batch in range(len(batches)):
        taken = activities[0]
        for record in range(size):
            source = inputs[batches[batch, record]]
            for feature in range(len(source)):
                taken[record, feature] = source[feature]
        for number in range(last + 1):
            np.dot(activities[number], layers[number], outputs[number])
            if number < last:
                _rectify(outputs[number], activities[number + 1])

        errors = outputs[last]
        for record in range(size):
            errors[record, 0] -= target[batches[batch, record]]
        for number in range(last, -1, -1):
            np.dot(activities[number].T, outputs[number], gradients[number])
            if number:
                np.dot(outputs[number], layers[number][:-1].T, outputs[number - 1])
                _zero_where_inactive(outputs[number - 1], activities[number])
            _adam_step(layers[number], gradients[number], memories[number], rates[batch], size)


@kernel
def _rectify(sums: Singles, activity: Singles) -> None:
    for record in range(sums.shape[0]):
        for unit in range(sums.shape[1]):
            value = sums[record, unit]
            activity[record, unit] = value if value > 0 else np.float32(0)


@kernel
def _zero_where_inactive(slopes: Singles, activity: Singles) -> None:
    for record in range(slopes.shape[0]):
        for unit in range(slopes.shape[1]):
            slope = slopes[record, unit]
            slopes[record, unit] = slope if activity[record, unit] > 0 else np.float32(0)


@kernel
def _adam_step(layer: Singles, gradient: Singles, memory: Singles, rate: float, batch_size: int) -> None:
    """Move the weights against the running mean of their gradient, over its running root mean square."""
    per_record = np.float32(1 / batch_size)
    for row in range(layer.shape[0]):
        penalty = np.float32(_PENALTY if row < layer.shape[0] - 1 else 0)  # The offsets are free.
        for unit in range(layer.shape[1]):
            weight = layer[row, unit]
            slope = (gradient[row, unit] + penalty * weight) * per_record + np.float32(_NEGLIGIBLE)
            mean = slope + np.float32(_MEMORY_OF_GRADIENT) * (memory[0, row, unit] - slope)
            square = slope * slope
            square += np.float32(_MEMORY_OF_SQUARE) * (memory[1, row, unit] - square)
            memory[0, row, unit] = mean
            memory[1, row, unit] = square + np.float32(_NEGLIGIBLE**2)
            layer[row, unit] = weight - np.float32(rate) * mean / (np.sqrt(square) + np.float32(_TINY))
