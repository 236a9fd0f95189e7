import numpy as np

from fluxpipe.filling.wide_network import fit_wide_network, predict_in_blocks


def test_taking_records_out_equals_a_ridge_regression_on_the_others():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((400, 6)).astype(np.float32)
    flux = 5 + np.abs(inputs[:, 0]) + rng.normal(0, 0.1, 400)
    network = fit_wide_network(inputs, flux, np.ones(400, bool), rng)
    basis = network.basis(inputs)
    folds = np.array([np.arange(400) < 100, np.arange(400) % 3 == 0, np.arange(400) % 3 == 1, np.zeros(400, bool)])
    for hidden, ours in zip(folds, network.coefficients_without(basis, flux, folds), strict=True):
        kept = basis[~hidden].astype(float)
        gram = kept.T @ kept + 90 * np.eye(kept.shape[1])
        coefficients = np.linalg.solve(gram, kept.T @ (flux[~hidden] - flux.mean()))
        np.testing.assert_allclose(basis @ ours, basis @ coefficients, atol=1e-4)


def test_the_work_in_blocks_equals_the_plain_formula():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((1100, 6)).astype(np.float32)
    network = fit_wide_network(inputs, np.abs(inputs[:, 0]).astype(float), np.ones(1100, bool), rng)
    plain = np.column_stack((inputs, np.maximum(inputs @ network.weights + network.offsets, 0)))
    np.testing.assert_allclose(network.basis(inputs), plain - plain.mean(axis=0), atol=1e-5)
    prediction = predict_in_blocks(inputs, network.weights, network.offsets, network.coefficients)
    np.testing.assert_allclose(prediction, plain @ network.coefficients, atol=1e-5)
