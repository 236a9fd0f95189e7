"""Water on the canopy, the model-stats hybrid, and the split of evapotranspiration."""
