"""From the `[svat]` settings to the parts and parameters that the solver takes."""

from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat import farquhar1980
from fluxpipe.svat.column import LEAF_MODELS, RADIATION_SCHEMES, Parameters, Storey
from fluxpipe.svat.foliage import LeafAngles, leaf_angles
from fluxpipe.svat.goudriaan1994 import DIFFUSE_EXTINCTION
from fluxpipe.svat.jacobs1997 import AgsTraits
from fluxpipe.svat.leaf_water import jiao_model
from fluxpipe.svat.radiation import Band


def solver_parameters(settings: SvatSettings, hosted: bool = False) -> Parameters:
    """Translate the settings for the solver.

    Every number becomes a float, so that all settings share one compiled solver.

    Parameters
    ----------
    settings : SvatSettings
        The `[svat]` table.
    hosted : bool
        Whether a host model gives the air in the layers.

    Returns
    -------
    Parameters
        The same values, in the same units.
    """
    overstory = Storey(
        angles=_angles(settings, settings.clumping),
        vcmax25=float(settings.vcmax25),
        jmax_ratio=float(settings.jmax_ratio),
        respiration_ratio=float(settings.respiration_ratio),
        medlyn_slope=float(settings.medlyn_slope),
        ags_scale=1.0,
        nitrogen_gradient=float(settings.nitrogen_gradient),
    )
    understory = Storey(
        angles=_angles(settings, settings.understory_clumping),
        vcmax25=float(settings.understory_vcmax25),
        jmax_ratio=float(settings.understory_jmax_ratio),
        respiration_ratio=float(settings.understory_respiration_ratio),
        medlyn_slope=float(settings.understory_medlyn_slope),
        ags_scale=float(settings.understory_ags_scale),
        nitrogen_gradient=float(settings.understory_nitrogen_gradient),
    )
    ags = AgsTraits(
        capacity=float(settings.ags_capacity),
        mesophyll_conductance=float(settings.ags_mesophyll),
        internal_ratio=float(settings.ags_internal_ratio),
        deficit_response=float(settings.ags_deficit_response),
        light_use=float(settings.ags_light_use),
        soil_water_factor=float(settings.ags_soil_water),
    )
    solar = Band(
        leaf_reflectance=float(settings.leaf_reflectance),
        leaf_transmittance=float(settings.leaf_transmittance),
        floor_albedo=float(settings.floor_albedo),
    )
    par = Band(
        leaf_reflectance=float(settings.leaf_reflectance_par),
        leaf_transmittance=float(settings.leaf_transmittance_par),
        floor_albedo=float(settings.floor_albedo_par),
    )
    kinetics = farquhar1980.HATA if settings.leaf == "medlyn" else farquhar1980.JIAO
    convexity = settings.convexity or kinetics.convexity
    return Parameters(
        leaf_model=LEAF_MODELS[settings.leaf],
        radiation_scheme=RADIATION_SCHEMES[settings.radiation],
        separate_leaves=settings.separate_leaves,
        wet_leaves=settings.wet_leaves,
        c4=bool(settings.c4),
        free_convection=settings.stability and not hosted,
        hosted=hosted,
        leaf_records=hosted or settings.profiles,
        overstory=overstory,
        understory=understory,
        kinetics=kinetics._replace(used_light=float(settings.used_light), convexity=float(convexity)),
        ags=ags,
        solar=solar,
        par=par,
        wetting=jiao_model(settings.model, float(settings.leaf_water_capacity)),
        leaf_width=float(settings.leaf_width) if settings.boundary_layer == "flat_plate" else 0.0,
        leaf_heat_transfer=float(settings.leaf_heat_transfer),
        floor_transfer=float(settings.floor_transfer),
        vcmax_extinction=float(settings.vcmax_extinction),
        stomatal_slope=float(settings.stomatal_slope),
        stomatal_deficit=float(settings.stomatal_deficit),
        stomatal_minimum=float(settings.stomatal_minimum),
    )


def _angles(settings: SvatSettings, clumping: float) -> LeafAngles:
    """Describe the leaves of a storey that has the given clumping."""
    angles = leaf_angles(settings.leaf_angle, clumping, settings.crown_exponent)
    if settings.diffuse_extinction == "goudriaan":
        return angles._replace(given_diffuse_extinction=DIFFUSE_EXTINCTION * clumping)
    return angles
