"""Every column once: its unit, meaning, valid range, and how it sums over a period."""

from dataclasses import dataclass, replace
from enum import Enum, IntEnum, IntFlag
from typing import Literal

CO2_FLUX = "µmol m-2 s-1"
PHOTON_FLUX = "µmol m-2 s-1"
ENERGY_FLUX = "W m-2"


class Flag(IntFlag):
    """The bits of `X_FLAG`: why a value was rejected."""

    LOGGER = 1
    RANGE = 2
    STUCK = 4
    SPIKE = 8
    RAIN = 16
    SECTOR = 32
    PERIOD = 64
    CALM = 128


class Quality(IntEnum):
    """The values of `X_F_QC`."""

    MEASURED = 0
    GOOD = 1
    MEDIUM = 2
    POOR = 3


class Total(Enum):
    """How a column becomes one number for a day, month or year."""

    MEAN = "mean"
    SUM = "sum"
    CARBON = "carbon"  # µmol m-2 s-1 integrated to gC m-2
    LAST = "last"  # a store, at the period's end


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str
    meaning: str
    total: Total | None = None  # None: left out of the sums
    basis: str | None = None  # the measurement whose share stands beside the sum
    kind: Literal["number", "single", "code", "text"] = "number"


@dataclass(frozen=True)
class Measurement:
    """A variable that a tower can supply, with what quality control knows about it."""

    name: str
    unit: str
    meaning: str
    valid: tuple[float, float]
    offsets: tuple[float, float] = (0, 0)  # this far below or above the range is sensor offset: clipped
    stuck_hours: float | None = None  # one value for this long is a stuck sensor
    total: Total = Total.MEAN


def flag(name: str) -> str:
    return f"{name}_FLAG"


def filled(name: str) -> str:
    return f"{name}_F"


def by_mds(name: str) -> str:
    return f"{name}_F_MDS"


def quality(column: str) -> str:
    return f"{column}_QC"


def method(column: str) -> str:
    return f"{column}_METHOD"


def logger_flag(name: str) -> str:
    return f"{name}_SSITC_TEST"


def share(name: str) -> str:
    return f"{name}_MEASURED"


def filled_columns(name: str) -> tuple[str, str, str]:
    """`X_F`, `X_F_QC` and `X_F_METHOD`."""
    return filled(name), quality(filled(name)), method(filled(name))


_MEASUREMENTS = (
    Measurement("NEE", CO2_FLUX, "Net ecosystem exchange", (-100, 100), stuck_hours=3, total=Total.CARBON),
    Measurement("FC", CO2_FLUX, "Turbulent CO2 flux", (-100, 100), stuck_hours=3),
    Measurement("LE", ENERGY_FLUX, "Latent heat flux", (-450, 900), stuck_hours=3),
    Measurement("H", ENERGY_FLUX, "Sensible heat flux", (-450, 900), stuck_hours=3),
    Measurement("SC", CO2_FLUX, "CO2 storage in the air", (-100, 100)),
    Measurement("SLE", ENERGY_FLUX, "Latent heat storage in the air", (-250, 250)),
    Measurement("SH", ENERGY_FLUX, "Sensible heat storage in the air", (-250, 250)),
    Measurement("G", ENERGY_FLUX, "Ground heat flux", (-250, 400), stuck_hours=48),
    Measurement("USTAR", "m s-1", "Friction velocity", (0, 8), stuck_hours=6),
    Measurement("WS", "m s-1", "Wind speed", (0, 40), stuck_hours=18),
    Measurement("WD", "°", "Wind direction", (0, 360), stuck_hours=12),
    Measurement("TA", "°C", "Air temperature", (-50, 50), stuck_hours=12),
    Measurement("RH", "%", "Relative humidity", (0, 100), offsets=(0, 10), stuck_hours=12),
    Measurement("VPD", "hPa", "Vapour pressure deficit", (0, 80), offsets=(2, 0), stuck_hours=12),
    Measurement("PA", "kPa", "Air pressure", (50, 110), stuck_hours=72),
    Measurement("P", "mm", "Precipitation", (0, 50), stuck_hours=24, total=Total.SUM),
    Measurement("SW_IN", ENERGY_FLUX, "Incoming short-wave radiation", (0, 1300), (50, 0), stuck_hours=4),
    Measurement("SW_OUT", ENERGY_FLUX, "Reflected short-wave radiation", (0, 1000), (50, 0), stuck_hours=8),
    Measurement("PPFD_IN", PHOTON_FLUX, "Incoming photosynthetic photons", (0, 2800), (100, 0), stuck_hours=4),
    Measurement("LW_IN", ENERGY_FLUX, "Incoming long-wave radiation", (50, 600), stuck_hours=12),
    Measurement("LW_OUT", ENERGY_FLUX, "Outgoing long-wave radiation", (100, 750), stuck_hours=24),
    Measurement("NETRAD", ENERGY_FLUX, "Net radiation", (-200, 1100), stuck_hours=12),
    Measurement("CO2", "µmol mol-1", "CO2 mole fraction", (150, 1200), stuck_hours=12),
    Measurement("H2O", "mmol mol-1", "Water vapour mole fraction", (0, 100), stuck_hours=12),
    Measurement("TS", "°C", "Soil temperature", (-40, 65), stuck_hours=240),
    Measurement("SWC", "%", "Soil water content", (0, 100), stuck_hours=1440),
    Measurement("LEAF_WET", "%", "Leaf wetness", (0, 100), offsets=(10, 10)),
    Measurement("LAI", "m2 m-2", "Leaf area index", (0, 20)),
)
MEASUREMENTS = {measurement.name: measurement for measurement in _MEASUREMENTS}

FLUXES = ("NEE", "LE", "H")
TURBULENT = ("NEE", "FC", "LE", "H")
STORAGE = ("SC", "SLE", "SH")
WEATHER = (
    *("TA", "RH", "VPD", "PA", "P", "SW_IN", "PPFD_IN", "LW_IN", "NETRAD"),
    *("WS", "CO2", "TS", "SWC", "G", "LAI"),
)
LOGGER_FLAGS = tuple(logger_flag(name) for name in TURBULENT)
TOWER_INPUTS = (*MEASUREMENTS, *LOGGER_FLAGS)
PROFILE_INPUTS = ("CO2", "H2O", "TA")
CHAMBER_INPUTS = ("PORT", "RS", "TS", "SWC")
SOIL_RESPIRATION = Measurement("RS", CO2_FLUX, "Soil respiration", (-2, 60), stuck_hours=24, total=Total.CARBON)


def _filled(source: Measurement) -> list[Variable]:
    value, grade, origin = filled_columns(source.name)
    meaning = f"{source.meaning}: measured where accepted, else the best fill"
    return [
        Variable(value, source.unit, meaning, source.total, basis=source.name),
        Variable(grade, "", f"Quality of {value}: 0 measured, 1 good, 2 medium, 3 poor", kind="code"),
        Variable(origin, "", f"Where {value} came from", kind="text"),
    ]


def _measured(source: Measurement) -> list[Variable]:
    name = source.name
    columns = [
        Variable(name, source.unit, f"{source.meaning}, measured and accepted"),
        Variable(flag(name), "", f"Why {name} was rejected, a bit per test; 0 if it was not", kind="code"),
    ]
    if name in STORAGE:
        columns.append(Variable(method(name), "", "profile, input, single_level or none", kind="text"))
    if name in FLUXES or name in WEATHER:
        columns += _filled(source)
    if name in FLUXES:
        columns += [
            Variable(by_mds(name), source.unit, f"{source.meaning}, filled by MDS", source.total, name),
            Variable(quality(by_mds(name)), "", f"Quality of {by_mds(name)}", kind="code"),
        ]
    return columns


def _water(name: str, meaning: str, basis: str | None = None) -> Variable:
    return Variable(name, "mm", meaning, Total.SUM, basis)


def _carbon(name: str, meaning: str, basis: str | None = None) -> Variable:
    return Variable(name, CO2_FLUX, meaning, Total.CARBON, basis)


def _energy(name: str, meaning: str, basis: str | None = None) -> Variable:
    return Variable(name, ENERGY_FLUX, meaning, Total.MEAN, basis)


DERIVED = (
    _energy("SW_IN_POT", "Short-wave radiation at the top of the atmosphere"),
    Variable("USTAR_THRESHOLD", "m s-1", "Friction velocity below which NEE is rejected", Total.MEAN),
    _energy("LE_F_MSH", "Latent heat flux, filled by the model-stats hybrid", "LE"),
    Variable("LE_DRY", ENERGY_FLUX, "Latent heat flux of a dry canopy in this weather, by MDS"),
    _water("RAIN", "The liquid part of P_F", "P"),
    _water("THROUGHFALL", "Rain that reaches the ground, drip included", "P"),
    Variable("CANOPY_WATER", "mm", "Water on the canopy at the end", Total.LAST),
    Variable("WET_FRACTION", "1", "Wet share of the canopy, (Wc/S)^n, as a mean over time", Total.MEAN),
    _water("WET_EVAPORATION_MODEL", "Evaporation from the canopy store, as modelled"),
    _water("ET", "Evapotranspiration: LE_F as water", "LE"),
    _water("TRANSPIRATION", "ET of the dry canopy, evaporation from the soil included", "LE"),
    _water("WET_EVAPORATION", "Evaporation of intercepted rain", "LE"),
    Variable("RS", CO2_FLUX, "Soil respiration by chambers, plots weighted by area"),
    *_filled(SOIL_RESPIRATION),
    _carbon("RS_Q10", "Soil respiration by the Q10 model"),
    _carbon("SVAT_NEE", "Modelled net ecosystem exchange"),
    _carbon("SVAT_GPP", "Modelled gross primary production"),
    _carbon("SVAT_RECO", "Modelled respiration of leaves and floor"),
    _energy("SVAT_LE", "Modelled latent heat flux"),
    _energy("SVAT_H", "Modelled sensible heat flux"),
    _energy("SVAT_NETRAD", "Modelled net radiation"),
    _energy("SVAT_G", "Ground heat flux in the model"),
    _water("SVAT_TRANSPIRATION", "Modelled transpiration"),
    _water("SVAT_WET_EVAPORATION", "Modelled evaporation from wet leaves; dew is negative"),
    _water("SVAT_SOIL_EVAPORATION", "Modelled evaporation from the floor"),
    _carbon("SVAT_GPP_OVERSTORY", "The overstory's part of SVAT_GPP"),
    _carbon("SVAT_GPP_UNDERSTORY", "The understory's part of SVAT_GPP"),
    _water("SVAT_TRANSPIRATION_OVERSTORY", "The overstory's part of SVAT_TRANSPIRATION"),
    _water("SVAT_TRANSPIRATION_UNDERSTORY", "The understory's part of SVAT_TRANSPIRATION"),
    _water("SVAT_THROUGHFALL", "Modelled rain and drip that reach the floor"),
    Variable("SVAT_CANOPY_WATER", "mm", "Modelled water on the leaves at the end", Total.LAST),
    Variable("SVAT_FLAG", "", "Bits: 1 not converged, 2 wind raised, 4 ground heat limited, 8 stagnant", kind="code"),
)

# No step fills these yet. They hold their place, so that results of different releases share one schema.
RESERVED = (
    *(
        column
        for flux in (MEASUREMENTS[name] for name in FLUXES)
        for column in (
            Variable(f"{flux.name}_F_ML", flux.unit, "Filled by machine learning", flux.total, flux.name),
            Variable(f"{flux.name}_F_LOW", flux.unit, "Lower end of the 90% prediction interval"),
            Variable(f"{flux.name}_F_HIGH", flux.unit, "Upper end of the 90% prediction interval"),
        )
    ),
    _carbon("GPP_NT", "Gross primary production, night-time partitioning", "NEE"),
    _carbon("RECO_NT", "Ecosystem respiration, night-time partitioning", "NEE"),
    _carbon("GPP_DT", "Gross primary production, daytime partitioning", "NEE"),
    _carbon("RECO_DT", "Ecosystem respiration, daytime partitioning", "NEE"),
    _energy("LE_CORR", "Latent heat flux after closing the energy balance", "LE"),
    _energy("H_CORR", "Sensible heat flux after closing the energy balance", "H"),
)

FLUX_COLUMNS = (*(column for source in _MEASUREMENTS for column in _measured(source)), *DERIVED, *RESERVED)


def _summed(column: Variable) -> Variable:
    assert column.total is not None
    how = {Total.MEAN: "Mean", Total.LAST: "Last value"}.get(column.total, "Sum")
    beside = f". Share measured: {share(column.basis)}" if column.basis else ""
    unit = "gC m-2" if column.total is Total.CARBON else column.unit
    return replace(column, unit=unit, meaning=f"{column.meaning}. {how}{beside}")


SUMMED_COLUMNS = tuple(_summed(column) for column in FLUX_COLUMNS if column.total)
BASES = tuple(dict.fromkeys(column.basis for column in SUMMED_COLUMNS if column.basis))
PERIOD_COLUMNS = (
    Variable("COVERAGE", "1", "Share of the period that the record covers"),
    *SUMMED_COLUMNS,
    *(Variable(share(name), "1", f"Share of the period with {name} measured and accepted") for name in BASES),
)

PLOT_COLUMNS = (
    Variable("PORT", "", "The chamber's port", kind="text"),
    Variable("RS", CO2_FLUX, "Soil respiration, the mean of the closures in this step"),
    *_filled(SOIL_RESPIRATION)[:2],
    Variable("RS_Q10", CO2_FLUX, "Soil respiration by the Q10 model"),
    Variable("TS_F", "°C", "Soil temperature used for this plot"),
    Variable("SWC_F", "%", "Soil water content used for this plot"),
)

LAYER_COLUMNS = (
    Variable("LAYER", "", "Counted from the floor", kind="code"),
    Variable("HEIGHT", "m", "Of the layer's leaves", kind="single"),
    Variable("LEAF_AREA", "m2 m-2", "In the layer", kind="single"),
    Variable("SUNLIT_FRACTION", "1", "Share of the leaves in direct sun", kind="single"),
    Variable("PPFD_SUNLIT", PHOTON_FLUX, "Light on a sunlit leaf", kind="single"),
    Variable("PPFD_SHADED", PHOTON_FLUX, "Light on a shaded leaf", kind="single"),
    Variable("T_LEAF_SUNLIT", "°C", "Of sunlit leaves; without any, the air's", kind="single"),
    Variable("T_LEAF_SHADED", "°C", "Of shaded leaves; without any, the air's", kind="single"),
    Variable("LEAF_WATER", "mm", "On the layer's leaves, per ground area", kind="single"),
    Variable("ASSIMILATION", CO2_FLUX, "Net uptake by the layer, per ground area", kind="single"),
    Variable("TRANSPIRATION", "mm", "By the layer, per ground area", kind="single"),
    Variable("WS", "m s-1", "Wind speed", kind="single"),
    Variable("TA", "°C", "Air temperature", kind="single"),
    Variable("H2O", "mmol mol-1", "Water vapour mole fraction", kind="single"),
    Variable("CO2", "µmol mol-1", "CO2 mole fraction", kind="single"),
)
