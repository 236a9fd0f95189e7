"""Prefect flows. Installed as `fluxpipe.flows`."""
