"""From the settings to the parts and parameters that the solver takes."""

from fluxpipe.site.svat import SvatSettings
from fluxpipe.svat import farquhar
from fluxpipe.svat.ags import AgsTraits
from fluxpipe.svat.column import LEAF_MODELS, RADIATION_SCHEMES, Parameters, Storey
from fluxpipe.svat.foliage import leaf_angles
from fluxpipe.svat.leaf_water import jiao_model
from fluxpipe.svat.radiation import Band


def parameters_of(s: SvatSettings, hosted: bool = False) -> Parameters:
    """Every number is a float, so that all settings share one compiled solver."""

    def storey(prefix: str) -> Storey:
        traits = {
            name: float(getattr(s, prefix + name)) for name in Storey._fields if name not in ("angles", "ags_scale")
        }
        traits["ags_scale"] = float(s.understory_ags_scale) if prefix else 1.0
        return Storey(leaf_angles(s.leaf_angle, getattr(s, f"{prefix}clumping"), s.crown_exponent), **traits)

    return Parameters(
        leaf_model=LEAF_MODELS[s.leaf],
        radiation_scheme=RADIATION_SCHEMES[s.radiation],
        separate_leaves=s.separate_leaves,
        wet_leaves=s.wet_leaves,
        hosted=hosted,
        storeys=(storey(""), storey("understory_")),
        kinetics=(farquhar.HATA if s.leaf == "medlyn" else farquhar.JIAO)._replace(used_light=float(s.used_light)),
        ags=AgsTraits(*(float(getattr(s, f"ags_{name}")) for name in AgsTraits._fields)),
        solar=Band(*map(float, (s.leaf_reflectance, s.leaf_transmittance, s.floor_albedo))),
        par=Band(*map(float, (s.leaf_reflectance_par, s.leaf_transmittance_par, s.floor_albedo_par))),
        wetting=jiao_model(s.model, float(s.leaf_water_capacity)),
        leaf_width=float(s.leaf_width) if s.boundary_layer == "flat_plate" else 0.0,
        leaf_heat_transfer=float(s.leaf_heat_transfer),
        floor_transfer=float(s.floor_transfer),
        vcmax_extinction=float(s.vcmax_extinction),
        stomatal_slope=float(s.stomatal_slope),
        stomatal_deficit=float(s.stomatal_deficit),
        stomatal_minimum=float(s.stomatal_minimum),
    )
