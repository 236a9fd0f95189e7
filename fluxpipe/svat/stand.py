"""The layers of a stand of one or two storeys. Heights are shares of the canopy's height."""

from typing import NamedTuple

import numpy as np
import scipy

from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat.closure import CELLS_PER_HEIGHT
from fluxpipe.svat.column import OVERSTORY, UNDERSTORY
from fluxpipe.timegrid import Floats

_NEGLIGIBLE_SHARE = 1e-7  # A layer with a smaller share of the leaf area counts as leafless.


class Stand(NamedTuple):
    """The layers, from the floor up.

    Attributes
    ----------
    edges : numpy.ndarray
        The heights of their faces (canopy heights). There is one more than there are layers.
    heights : numpy.ndarray
        The mean height of each layer's leaves, or the middle of a leafless layer (canopy heights).
    leaf_share : numpy.ndarray
        Each layer's share of the leaf area (0 to 1).
    storey : numpy.ndarray
        `OVERSTORY` or `UNDERSTORY` for each layer.
    cell_share : numpy.ndarray
        The share of the leaf area in each of the closure's cells within the canopy (0 to 1).
    """

    edges: Floats
    heights: Floats
    leaf_share: Floats
    storey: np.ndarray
    cell_share: Floats


class _Crowns(NamedTuple):
    """A storey whose leaf area follows a beta distribution over height, or else a profile of densities."""

    storey: int
    bottom: float
    top: float
    leaf_share: float
    shape: tuple[float, float]
    layers: int
    profile: tuple[float, ...] = ()

    def share_below(self, heights: Floats, moment: int = 0) -> Floats:
        """Return the share of the stand's leaves below each height, or with `moment=1` their first moment."""
        p, q = self.shape
        relative_heights = np.clip((heights - self.bottom) / (self.top - self.bottom), 0, 1)
        if self.profile:
            return self.leaf_share * _profile_below(self.profile, relative_heights, moment)
        return self.leaf_share * scipy.special.betainc(p + moment, q, relative_heights) * (p / (p + q)) ** moment


def _profile_below(profile: tuple[float, ...], heights: Floats, moment: int) -> Floats:
    """Integrate a density that is linear between evenly spaced points from 0 to 1, and divide by its whole integral."""
    density = scipy.interpolate.make_interp_spline(np.linspace(0, 1, len(profile)), profile, k=1)
    area_below = density.antiderivative()
    if moment:  # This is integration by parts.
        return (heights * area_below(heights) - density.antiderivative(2)(heights)) / area_below(1)
    return area_below(heights) / area_below(1)


def leaf_shares(settings: SvatSettings, faces: Floats) -> Floats:
    """Share out the leaf area among the layers of another model's grid.

    Parameters
    ----------
    settings : SvatSettings
        The shapes or the profile of the crowns.
    faces : numpy.ndarray
        The heights of the faces of the layers, from the floor up (canopy heights).

    Returns
    -------
    numpy.ndarray
        Each layer's share of the leaf area (0 to 1).
    """
    shares = np.diff(np.sum([crowns.share_below(faces) for crowns in _storeys(settings)], axis=0))
    shares[shares < _NEGLIGIBLE_SHARE] = 0
    return shares / shares.sum()


def build_stand(settings: SvatSettings) -> Stand:
    """Divide the canopy into layers.

    Within a storey, the leaf area density is proportional to x^(p - 1)·(1 - x)^(q - 1), where x runs from 0 at the
    storey's bottom to 1 at its top. A `crown_profile` replaces that formula in the overstory, and is linear between its
    points. With an understory, each storey gets half of the layers.

    Parameters
    ----------
    settings : SvatSettings
        The number of layers, the shapes (p, q) of the crowns, and the height and the share of the understory.

    Returns
    -------
    Stand
        Heights as shares of the canopy's height, and leaf areas as shares of the whole.
    """
    storeys = _storeys(settings)
    edges = [np.zeros(1)]
    heights = []
    shares = []
    for crowns in storeys:
        faces = np.linspace(crowns.bottom, crowns.top, crowns.layers + 1)
        share = np.diff(crowns.share_below(faces))
        first_moment = np.diff(crowns.share_below(faces, moment=1))
        has_leaves = share >= _NEGLIGIBLE_SHARE
        leaf_heights = crowns.bottom + (crowns.top - crowns.bottom) * first_moment / np.where(has_leaves, share, 1)
        edges.append(faces[1:])
        heights.append(np.where(has_leaves, leaf_heights, (faces[:-1] + faces[1:]) / 2))
        shares.append(np.where(has_leaves, share, 0))

    leaf_share = np.concatenate(shares)
    cell_faces = np.linspace(0, 1, CELLS_PER_HEIGHT + 1)
    below_cell_faces = np.sum([crowns.share_below(cell_faces) for crowns in storeys], axis=0)
    return Stand(
        edges=np.concatenate(edges),
        heights=np.concatenate(heights),
        leaf_share=leaf_share / leaf_share.sum(),
        storey=np.concatenate([np.full(crowns.layers, crowns.storey) for crowns in storeys]),
        cell_share=np.diff(below_cell_faces),
    )


def _storeys(settings: SvatSettings) -> list[_Crowns]:
    """List the storeys from the floor up."""
    if not settings.understory_share or settings.layers == 1:
        return [
            _Crowns(
                OVERSTORY,
                bottom=0.0,
                top=1.0,
                leaf_share=1.0,
                shape=settings.crown_shape,
                layers=settings.layers,
                profile=settings.crown_profile,
            )
        ]
    understory = _Crowns(
        UNDERSTORY,
        bottom=0.0,
        top=settings.understory_height,
        leaf_share=settings.understory_share,
        shape=settings.understory_shape,
        layers=settings.layers // 2,
    )
    overstory = _Crowns(
        OVERSTORY,
        bottom=understory.top,
        top=1.0,
        leaf_share=1 - understory.leaf_share,
        shape=settings.crown_shape,
        layers=settings.layers - understory.layers,
        profile=settings.crown_profile,
    )
    return [understory, overstory]
