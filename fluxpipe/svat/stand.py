"""The layers of a stand of one or two storeys. Heights are shares of the canopy's."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat.closure import CELLS_PER_HEIGHT
from fluxpipe.svat.column import OVERSTORY, UNDERSTORY
from fluxpipe.timegrid import Floats

_NEGLIGIBLE_SHARE = 1e-7


class Stand(NamedTuple):
    edges: Floats
    heights: Floats  # of the centre of each layer's leaves, or of the layer where it has none
    share: Floats  # of the leaf area
    storey: np.ndarray
    cell_share: Floats  # of the leaf area, on the closure's grid


class _Crowns(NamedTuple):
    """A storey whose leaf area follows a beta distribution over height."""

    storey: int
    bottom: float
    top: float
    share: float
    shape: tuple[float, float]
    layers: int

    def below(self, heights: Floats, moment: int = 0) -> Floats:
        p, q = self.shape
        within = np.clip((heights - self.bottom) / (self.top - self.bottom), 0, 1)
        return self.share * betainc(p + moment, q, within) * (p / (p + q)) ** moment


def stand_of(settings: SvatSettings) -> Stand:
    """With an understory, each storey gets half of the layers."""
    lower = settings.layers // 2 if settings.understory_share else 0
    split, share = (settings.understory_height, settings.understory_share) if lower else (0.0, 0.0)
    storeys = [
        _Crowns(UNDERSTORY, 0.0, split, share, settings.understory_shape, lower),
        _Crowns(OVERSTORY, split, 1.0, 1 - share, settings.crown_shape, settings.layers - lower),
    ]
    edges, heights, shares, numbers = [np.zeros(1)], [], [], []
    for crowns in (crowns for crowns in storeys if crowns.layers):
        faces = np.linspace(crowns.bottom, crowns.top, crowns.layers + 1)
        mass, moment = np.diff(crowns.below(faces)), np.diff(crowns.below(faces, moment=1))
        leafy = mass >= _NEGLIGIBLE_SHARE
        centres = crowns.bottom + (crowns.top - crowns.bottom) * moment / np.where(leafy, mass, 1)
        edges.append(faces[1:])
        heights.append(np.where(leafy, centres, (faces[:-1] + faces[1:]) / 2))
        shares.append(np.where(leafy, mass, 0))
        numbers.append(np.full(crowns.layers, crowns.storey))
    cells = np.linspace(0, 1, CELLS_PER_HEIGHT + 1)
    in_cells = np.diff(np.sum([crowns.below(cells) for crowns in storeys if crowns.layers], axis=0))
    in_layers = np.concatenate(shares)
    return Stand(
        np.concatenate(edges), np.concatenate(heights), in_layers / in_layers.sum(), np.concatenate(numbers), in_cells
    )
