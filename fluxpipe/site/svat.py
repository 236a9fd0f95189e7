"""The `[svat]` table. The defaults are those of the preset `standard` for an evergreen needleleaf forest."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from fluxpipe.errors import suggestion
from fluxpipe.site.svat_presets import PRESETS
from fluxpipe.site.svat_vegetation import C4, VEGETATION, Vegetation
from fluxpipe.site.table import Table

Shape = tuple[Annotated[float, Field(ge=1, le=50)], Annotated[float, Field(ge=1, le=50)]]
Target = Literal["NEE", "LE", "H", "NETRAD", "SW_OUT"]
Day = Annotated[int, Field(ge=1, le=365)]
# Release 0.1.0 fitted all of these for the preset jiao, and its tables do not name that preset.
_OF_EARLIER_FIT = {"jmax_ratio", "respiration_ratio", "used_light", "stomatal_minimum", "clumping"}


class SvatSettings(Table):
    preset: Literal["standard", "jiao", "hata", "dales"] = "standard"
    """The parts and parameters to start from: fluxpipe's for any site, or a paper's. It changes the defaults below."""
    vegetation: Vegetation | None = None
    """The IGBP class. It changes the defaults of `standard`. Left out, it is guessed."""
    calibrate: bool | list[str] = True
    """Fit parameters to the site's fluxes: `true` for the usual ones that you have not set, or their names."""
    calibrate_to: list[Target] = Field(list(get_args(Target)), min_length=1)
    """The measurements whose Nash-Sutcliffe scores are summed, as far as the site has them."""
    follow_nee: bool | None = None
    """Capacity and floor respiration follow the measured NEE over weeks. Left out, they do if `calibrate` is `true`."""
    longwave_offset: float = Field(0, ge=-100, le=100)
    """This is added (W m-2) to the sky's long-wave radiation by day, where that is estimated and not measured."""
    energy_closure: float = Field(0.85, ge=0.3, le=1.5)
    """The share of the true H and LE that the tower measures. It is fitted where both are measured."""
    profiles: bool = False
    """Also write the table `svat_profiles`."""

    leaf: Literal["leuning", "medlyn", "ags"] = "leuning"
    """Farquhar's leaf with Leuning's or Medlyn's stomata, or A-gs."""
    radiation: Literal["norman", "goudriaan"] = "norman"
    """The short-wave scheme."""
    diffuse_extinction: Literal["leaf_angles", "goudriaan"] = "leaf_angles"
    """The extinction of diffuse and long-wave radiation: from `leaf_angle`, or Goudriaan's 0.8 times `clumping`."""
    closure: Literal["second_order", "first_order"] = "second_order"
    """Of the turbulence."""
    boundary_layer: Literal["bulk", "flat_plate"] = "bulk"
    """Of the leaves: by `leaf_heat_transfer`, or by `leaf_width`."""
    separate_leaves: bool = False
    """Sunlit and shaded leaves have energy balances of their own."""
    wet_leaves: bool = True
    """Leaves hold rain and dew."""
    model: int = Field(1, ge=1, le=4)
    """Jiao's Model 1 to 4: how rain wets the lower side of leaves. Left out, the calibration chooses it."""
    c4: bool | None = None
    """The leaves have C4 photosynthesis. Left out, those of grassland and crops in a hot climate do."""
    stability: bool = True
    """The turbulence follows the measured u* and the stability of the air. Otherwise it is neutral."""
    soil_surface: Literal["two_stage", "wet", "constant"] = "two_stage"
    """The soil wets in rain and dries in two stages, is always wet, or has the papers' constant moisture."""
    snow: bool = True
    """Snow lies on the canopy and on the ground, and sublimates."""
    dormancy: bool = True
    """Cold and water stress lower not only the capacity, but also the light use and the least conductance."""
    height_follows_leaves: bool = False
    """The canopy's height rises and falls with its leaf area. It is true for grassland and crops."""
    layers: int = Field(25, ge=1, le=2000)
    """Between the floor and the top of the canopy. An understory takes half of them, if there are two."""
    light_layers: int = Field(100, ge=1, le=2000)
    """Sunlight and rain are followed through at least this many layers, into which `layers` are divided evenly."""
    substep_minutes: float = Field(10, ge=0.5, le=60)
    """The longest sub-step while leaves are wet."""

    crown_shape: Shape = (4, 2)
    """p and q of the beta distribution of the overstory's leaf area over height."""
    crown_profile: tuple[Annotated[float, Field(ge=0, le=1e6)], ...] = Field((), max_length=2001)
    """In place of `crown_shape`: relative leaf area densities at even steps from the overstory's bottom to its top."""
    leaf_angle: float = Field(57, ge=5, le=85)
    """Mean leaf inclination (°)."""
    clumping: float = Field(0.65, ge=0.1, le=1)
    """Ω, looking straight up."""
    crown_exponent: float = Field(0, ge=0, le=3.34)
    """ω, by which clumping fades towards the horizon; 0 if it does not."""
    leaf_reflectance: float = Field(0.15, ge=0, le=0.7)
    """For solar radiation."""
    leaf_transmittance: float = Field(0.2, ge=0, le=0.7)
    """For solar radiation."""
    leaf_reflectance_par: float = Field(0.09, ge=0, le=0.7)
    """For PAR."""
    leaf_transmittance_par: float = Field(0.06, ge=0, le=0.7)
    """For PAR."""
    leaf_drag: float = Field(0.2, ge=0.01, le=1)
    """Cd, both sides."""
    leaf_heat_transfer: float = Field(0.09, ge=0.005, le=1)
    """Ch, both sides."""
    leaf_width: float = Field(0.02, ge=0.0005, le=1)
    """Metres."""
    leaf_water_capacity: float = Field(0.18, ge=0.01, le=1)
    """W_Umax (mm per unit of leaf area). The lower side holds the same, or half in Model 3."""
    biomass_heat: float = Field(3500, ge=0, le=20_000)
    """The heat capacity of the stand (J m-2 K-1) for each metre of its height."""

    vcmax25: float = Field(40, ge=1, le=300)
    """Carboxylation capacity at 25 °C at the top of the canopy (µmol m-2 s-1)."""
    vcmax_extinction: float = Field(0.7, ge=0, le=10)
    """k_Vc: capacity falls by exp(-k_Vc) from the top of the canopy to its base."""
    nitrogen_gradient: float = Field(0, ge=0, le=3)
    """k_n: capacity also falls by exp(-k_n) for each unit of leaf area above."""
    winter_nitrogen_gradient: float | None = Field(None, ge=0, le=3)
    """k_n from December to March (June to September in the south), if it differs."""
    jmax_ratio: float = Field(2.1, ge=0.5, le=5)
    """k_j: Jmax over Vcmax."""
    respiration_ratio: float = Field(0.015, ge=0, le=0.2)
    """k_r: dark respiration over Vcmax, at 25 °C."""
    used_light: float = Field(0.85, ge=0.05, le=1)
    """1 - f: the share of absorbed light that drives electron transport."""
    convexity: float | None = Field(0.7, ge=0.05, le=0.99)
    """θ: how sharply electron transport saturates with light. The papers' presets take that of their leaf."""
    stomatal_slope: float = Field(9, ge=0, le=30)
    """Leuning's m."""
    stomatal_deficit: float = Field(1.5, ge=0.1, le=20)
    """Leuning's D0 (kPa), the deficit at which f(D) halves."""
    medlyn_slope: float = Field(2.35, ge=0, le=20)
    """Medlyn's g1 (kPa^0.5)."""
    stomatal_minimum: float = Field(0.005, ge=0.0001, le=0.2)
    """Least stomatal conductance (mol m-2 s-1)."""
    ags_capacity: float = Field(2.2, ge=0.05, le=6)
    """A-gs: Am,max at 25 °C (mg m-2 s-1)."""
    ags_mesophyll: float = Field(7, ge=0.1, le=30)
    """A-gs: mesophyll conductance at 25 °C (mm s-1)."""
    ags_internal_ratio: float = Field(0.89, ge=0.3, le=0.97)
    """A-gs: f0."""
    ags_deficit_response: float = Field(0.07, ge=0, le=0.6)
    """A-gs: ad (kPa-1)."""
    ags_light_use: float = Field(0.017, ge=0.001, le=0.04)
    """A-gs: α0 (mg J-1)."""
    ags_soil_water: float = Field(1, ge=0.001, le=1)
    """A-gs: the constant factor by which a lack of soil water lowers gross assimilation."""

    understory_share: float = Field(0, ge=0, le=0.95)
    """The understory's share of the leaf area."""
    understory_height: float = Field(0.325, ge=0.05, le=0.9)
    """Its height, as a share of the canopy's."""
    understory_shape: Shape = (2, 2)
    """As `crown_shape`."""
    understory_clumping: float = Field(0.9, ge=0.1, le=1)
    """As `clumping`."""
    understory_vcmax25: float = Field(33, ge=1, le=300)
    """As `vcmax25`."""
    understory_ags_scale: float = Field(0.45, ge=0.05, le=3)
    """A-gs: the understory's capacity over the overstory's."""
    understory_nitrogen_gradient: float = Field(0.29, ge=0, le=3)
    """As `nitrogen_gradient`."""
    understory_jmax_ratio: float = Field(1.7, ge=0.5, le=5)
    """As `jmax_ratio`."""
    understory_respiration_ratio: float = Field(0.033, ge=0, le=0.2)
    """As `respiration_ratio`."""
    understory_medlyn_slope: float = Field(3.4, ge=0, le=20)
    """As `medlyn_slope`."""

    floor_albedo: float = Field(0.15, ge=0, le=0.95)
    """For solar radiation."""
    floor_albedo_par: float = Field(0.064, ge=0, le=0.95)
    """For PAR."""
    floor_transfer: float = Field(0.015, ge=0.001, le=0.1)
    """Cds and Chs."""
    floor_moisture: float = Field(0.6, ge=0, le=1)
    """The floor's evaporation as a share of a wet surface's: after rain, or always (β) with the `constant` soil."""
    soil_stage_one: float = Field(3, ge=0.1, le=40)
    """The water (mm) that a wetted soil loses at the full rate, before its dry surface slows the evaporation."""
    floor_respiration: float = Field(2.7, ge=0, le=30)
    """Soil respiration at 15 °C (µmol m-2 s-1), where there is no `RS_F`."""
    floor_q10: float = Field(2.19, ge=1, le=8)
    """Its Q10."""
    floor_respiration_limit: float = Field(60, ge=0, le=60)
    """Its upper limit."""
    stem_respiration: float = Field(0, ge=0, le=15)
    """At 15 °C (µmol m-2 s-1 of ground), with a Q10 of 2."""

    vcmax_cos_1: float = Field(0, ge=-1, le=1)
    """The overstory's capacity follows 1 + a Fourier series of the year, which starts at midwinter's New Year."""
    vcmax_sin_1: float = Field(0, ge=-1, le=1)
    """Of that series."""
    vcmax_cos_2: float = Field(0, ge=-1, le=1)
    """Of that series."""
    vcmax_sin_2: float = Field(0, ge=-1, le=1)
    """Of that series."""
    lai_cos_1: float = Field(0, ge=-1, le=1)
    """The same for the leaf area. It applies only where the site's leaf area is constant."""
    lai_sin_1: float = Field(0, ge=-1, le=1)
    """Of that series."""
    lai_cos_2: float = Field(0, ge=-1, le=1)
    """Of that series."""
    lai_sin_2: float = Field(0, ge=-1, le=1)
    """Of that series."""
    leaves_on: tuple[Day, Day] | None = None
    """Deciduous: the days of the year on which leaves start to unfold and have fallen. Each takes 20 days."""
    cold_threshold: float | None = Field(0, ge=-20, le=20)
    """The temperature of the past days (°C) at which cold halves the capacity. The papers' presets have none."""
    cold_width: float = Field(3, ge=0.5, le=12)
    """How gradually it does so (K)."""
    drought_onset: float = Field(0.5, ge=0.05, le=1)
    """The available soil water, from 0 to 1, below which drought grows to its full strength."""
    drought_stomata: float = Field(0.3, ge=0, le=0.95)
    """The share of the stomatal slope that full drought takes."""
    drought_capacity: float = Field(0.3, ge=0, le=0.95)
    """The share of the capacity that it takes."""
    drought_respiration: float = Field(0.3, ge=0, le=0.95)
    """The share of the floor's respiration that it takes."""
    drought_floor: float = Field(0, ge=0, le=1)
    """The share of `floor_moisture` that is lost in the driest soil."""
    afternoon_stress: float = Field(0.5, ge=0, le=0.95)
    """The share of the capacity that a long, bright and dry day takes, as the plants' stored water runs low."""

    _given: frozenset[str] = PrivateAttr(frozenset())
    _is_earlier_fit: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _from_preset(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict):
            return validate(given)
        is_earlier_fit = given.get("calibrate") is False and "preset" not in given and given.keys() >= _OF_EARLIER_FIT
        if is_earlier_fit:
            given = {**given, "preset": "jiao"}
        name = str(given.get("preset", "standard"))
        preset = dict(PRESETS.get(name, {}))
        if name == "standard":
            preset |= VEGETATION.get(str(given.get("vegetation")), {})
            if given.get("c4"):
                preset |= C4
        if "floor_respiration" in given:  # the limit belongs to the paper's own rate
            preset.pop("floor_respiration_limit", None)
        if "crown_shape" in given:  # The user's shape replaces the paper's profile.
            preset.pop("crown_profile", None)
        settings = validate({**preset, **given})
        settings._given = frozenset(given)
        settings._is_earlier_fit = is_earlier_fit
        return settings

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        solar = self.leaf_reflectance + self.leaf_transmittance
        if max(solar, self.leaf_reflectance_par + self.leaf_transmittance_par) >= 1:
            raise ValueError("leaf reflectance and transmittance must add up to less than 1")
        if len(self.crown_profile) == 1 or (self.crown_profile and not any(self.crown_profile)):
            raise ValueError("crown_profile needs at least two densities, and one of them must be above zero")
        if self.leaves_on and (self.leaves_on[1] - self.leaves_on[0]) % 365 < 40:
            raise ValueError("leaves_on must span at least the 40 days that unfolding and falling take")
        for name in self.calibrate if isinstance(self.calibrate, list) else ():
            if name not in self.ranges():
                raise ValueError(f"'{name}' is no parameter that can be fitted. {suggestion(name, self.ranges())}")
        return self

    @property
    def is_earlier_fit(self) -> bool:
        """Whether the preset is jiao because the table looks like one that release 0.1.0 fitted."""
        return self._is_earlier_fit

    @property
    def follows_nee(self) -> bool:
        """Whether capacity and respiration follow the measured NEE."""
        if self.follow_nee is None:
            return self.calibrate is True and "NEE" in self.calibrate_to
        return self.follow_nee

    @classmethod
    def ranges(cls) -> dict[str, tuple[float, float]]:
        """The parameters that are real numbers, with their limits."""
        real = {name: field for name, field in cls.model_fields.items() if field.annotation in (float, float | None)}
        del real["substep_minutes"]
        return {name: (field.metadata[0].ge, field.metadata[1].le) for name, field in real.items()}

    def given(self) -> dict[str, Any]:
        """The keys that were set, and not left to the preset."""
        given = self._given  # pydantic is slow to find a private attribute.
        return {name: value for name, value in self if name in given}

    def with_values(self, **values: Any) -> Self:
        """A checked copy."""
        return self.model_validate({"preset": self.preset, **self.given(), **values})
