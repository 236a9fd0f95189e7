"""The Q10 model of respiration (Jiao et al. 2024, equation 1)."""

from typing import NamedTuple

from fluxpipe.physics.air import Values

REFERENCE_TEMPERATURE = 15.0


class Q10(NamedTuple):
    r15: float  # µmol m-2 s-1
    q10: float

    def respiration(self, temperature: Values) -> Values:
        """R15·Q10^((T - 15)/10), with the temperature in °C."""
        return self.r15 * self.q10 ** ((temperature - REFERENCE_TEMPERATURE) / 10)
