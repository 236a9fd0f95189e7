import numpy as np

from fluxpipe.filling import small_network


def plain_loss(layers, inputs, target):
    prediction = small_network.SmallNetwork(layers).predict(inputs)
    penalty = 0.05 * sum(np.sum(layer[:-1] ** 2) for layer in layers)
    return (np.sum((prediction - target) ** 2) + penalty) / (2 * len(target))


def numerical_gradient(layers, layer, inputs, target):
    gradient = np.empty_like(layer)
    for place in np.ndindex(layer.shape):
        layer[place] += 1e-6
        above = plain_loss(layers, inputs, target)
        layer[place] -= 1e-6
        gradient[place] = (above - plain_loss(layers, inputs, target)) / 1e-6
    return gradient


def test_the_kernel_is_adam_on_the_numerical_gradient_of_the_loss():
    rng = np.random.default_rng(0)
    inputs, target = rng.normal(size=(24, 3)).astype(np.float32), rng.normal(size=24)
    layers = tuple(rng.normal(size=shape).astype(np.float32) for shape in [(4, 5), (6, 4), (5, 1)])
    batches, rates = rng.permutation(24).reshape(3, 8), np.array([0.01, 0.02, 0.005])

    plain = tuple(layer.astype(float) for layer in layers)
    means, squares = [0, 0, 0], [0, 0, 0]
    for rows, rate in zip(batches, rates, strict=True):
        gradients = [numerical_gradient(plain, layer, inputs[rows], target[rows]) for layer in plain]
        for number, (layer, gradient) in enumerate(zip(plain, gradients, strict=True)):
            means[number] = 0.9 * means[number] + 0.1 * gradient
            squares[number] = 0.999 * squares[number] + 0.001 * gradient**2
            layer -= rate * means[number] / (np.sqrt(squares[number]) + 1e-8)

    small_network.train_on_batches(
        np.column_stack((inputs, np.ones(24, np.float32))),
        target,
        batches,
        rates,
        layers,
        tuple(np.zeros((2, *layer.shape), np.float32) for layer in layers),
        tuple(np.ones((8, len(layer)), np.float32) for layer in layers),
        tuple(np.empty((8, layer.shape[1]), np.float32) for layer in layers),
        tuple(np.empty_like(layer) for layer in layers),
    )
    for ours, expected in zip(layers, plain, strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_a_smooth_response_is_learned_down_to_its_noise():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(4000, 5)).astype(np.float32)
    truth = 3 + np.tanh(inputs[:, 0]) * inputs[:, 1]
    network = small_network.fit_small_network(inputs[:3000], truth[:3000] + rng.normal(0, 0.3, 3000), rng)
    assert np.sqrt(np.mean((network.predict(inputs[3000:]) - truth[3000:]) ** 2)) < 0.12
