"""The experiments by name."""

from fluxpipe.experiments import canopy_detail, seasons, sensitivity, wet_leaves

EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (wet_leaves.EXPERIMENT, sensitivity.EXPERIMENT, seasons.EXPERIMENT, canopy_detail.EXPERIMENT)
}
