"""Marginal distribution sampling (MDS) with the site's drivers and settings."""

import pandas as pd

from fluxpipe.filling.mds import fill_mds
from fluxpipe.pipeline.inputs.weather import observed
from fluxpipe.record import Record
from fluxpipe.site.model import Site
from fluxpipe.variables import filled, quality

MDS_DRIVERS = ("SW_IN", "TA", "VPD")
MDS_DRIVER_COLUMNS = tuple(column for name in MDS_DRIVERS for column in (name, filled(name), quality(filled(name))))
MDS_SETTINGS = ("mds.variant", "max_gap_days")


def mds_drivers(record: Record) -> list[pd.Series]:
    """Return the measured short-wave radiation, air temperature and vapour pressure deficit."""
    return [observed(record, name) for name in MDS_DRIVERS]


def filled_by_mds(record: Record, site: Site, flux: pd.Series) -> pd.DataFrame:
    """Fill the gaps of a flux that are at most `max_gap_days` long."""
    return fill_mds(flux, *mds_drivers(record), variant=site.mds.variant, max_gap_days=site.max_gap_days)


def gaps_filled_by_mds(record: Record, site: Site, flux: pd.Series) -> pd.Series:
    """Return the column `filled` of `filled_by_mds`. This is faster, since the measured records need no estimate."""
    drivers, gaps = mds_drivers(record), flux.isna().to_numpy()
    return fill_mds(flux, *drivers, variant=site.mds.variant, max_gap_days=site.max_gap_days, wanted=gaps)["filled"]
