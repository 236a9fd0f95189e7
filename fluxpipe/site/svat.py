"""The `[svat]` table. Defaults are those of Jiao et al. (2024), appendix A.8."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fluxpipe.site.table import Table


class SvatSettings(Table):
    preset: Literal["jiao"] = "jiao"
    """The paper whose parts and parameters are used."""
    model: int = Field(2, ge=1, le=4)
    """Jiao's Model 1 to 4: how rain wets the lower side of leaves."""
    layers: int = Field(100, ge=1, le=2000)
    """Layers of equal depth between the floor and the top of the canopy."""
    substep_minutes: float = Field(10, ge=0.5, le=60)
    """The longest sub-step while leaves are wet."""

    crown_shape: tuple[float, float] = (16, 2.2)
    """p and q of the beta distribution of leaf area over relative height, each from 1 to 50."""
    leaf_angle: float = Field(35.5, ge=5, le=85)
    """Mean leaf inclination (°)."""
    clumping: float = Field(1, ge=0.1, le=1)
    """Ω."""

    leaf_reflectance: float = Field(0.15, ge=0, le=0.9)
    """For solar radiation."""
    leaf_transmittance: float = Field(0.2, ge=0, le=0.9)
    """For solar radiation."""
    leaf_reflectance_par: float = Field(0.09, ge=0, le=0.9)
    """For PAR."""
    leaf_transmittance_par: float = Field(0.06, ge=0, le=0.9)
    """For PAR."""
    floor_albedo: float = Field(0.26, ge=0, le=0.95)
    """For solar radiation."""
    floor_albedo_par: float = Field(0.064, ge=0, le=0.95)
    """For PAR."""

    leaf_drag: float = Field(0.2, ge=0.01, le=1)
    """Cd, both sides."""
    leaf_heat_transfer: float = Field(0.09, ge=0.005, le=1)
    """Ch, both sides."""
    floor_transfer: float = Field(0.015, ge=0.001, le=0.1)
    """Cds and Chs."""
    floor_moisture: float = Field(0.2, ge=0, le=1)
    """β: the floor's evaporation as a share of a wet surface's."""
    leaf_water_capacity: float = Field(0.18, ge=0.01, le=1)
    """W_Umax (mm per unit of leaf area). The lower side holds the same, or half in Model 3."""

    vcmax25: float = Field(40, ge=1, le=300)
    """Carboxylation capacity at 25 °C at the top of the canopy (µmol m-2 s-1)."""
    vcmax_extinction: float = Field(0.7, ge=0, le=10)
    """k_Vc: capacity falls by exp(-k_Vc) from the top of the canopy to its base."""
    jmax_ratio: float = Field(2.1, ge=0.5, le=5)
    """k_j: Jmax over Vcmax."""
    respiration_ratio: float = Field(0.034, ge=0, le=0.2)
    """k_r: dark respiration over Vcmax, at 25 °C."""
    stomatal_slope: float = Field(6, ge=0, le=30)
    """m, in Leuning's stomatal model."""
    stomatal_deficit: float = Field(1.5, ge=0.1, le=20)
    """D0 (kPa), the deficit at which f(D) halves. The paper gives no value."""
    stomatal_minimum: float = Field(0.005, ge=0.0001, le=0.2)
    """Least stomatal conductance (mol m-2 s-1)."""

    floor_respiration: float = Field(2.7, ge=0, le=30)
    """Soil respiration at 15 °C (µmol m-2 s-1), where there is no `RS_F`."""
    floor_q10: float = Field(2.19, ge=1, le=6)
    """Its Q10."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not all(1 <= value <= 50 for value in self.crown_shape):
            raise ValueError("both numbers of crown_shape must be from 1 to 50")
        solar = self.leaf_reflectance + self.leaf_transmittance
        if max(solar, self.leaf_reflectance_par + self.leaf_transmittance_par) >= 1:
            raise ValueError("leaf reflectance and transmittance must add up to less than 1")
        return self
