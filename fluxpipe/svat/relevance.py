"""Which settings the chosen parts do not read."""

from fluxpipe.site.svat import SvatSettings

_FARQUHAR = {"vcmax25", "jmax_ratio", "respiration_ratio", "used_light"}
_OF_LEAF = {
    "leuning": _FARQUHAR | {"stomatal_slope", "stomatal_deficit"},
    "medlyn": _FARQUHAR | {"medlyn_slope"},
    "ags": {name for name in SvatSettings.model_fields if name.startswith("ags_")} | {"ags_scale"},
}


def without_effect(settings: SvatSettings) -> set[str]:
    of_other_leaves = set().union(*_OF_LEAF.values()) - _OF_LEAF[settings.leaf]
    unused = of_other_leaves | {f"understory_{name}" for name in of_other_leaves}
    unused.add("leaf_width" if settings.boundary_layer == "bulk" else "leaf_heat_transfer")
    if not settings.wet_leaves:
        unused |= {"model", "leaf_water_capacity", "substep_minutes"}
    if not settings.understory_share or settings.layers == 1:
        unused |= {name for name in SvatSettings.model_fields if name.startswith("understory_")} - {"understory_share"}
    return unused & set(SvatSettings.model_fields)


def unused_keys_warning(settings: SvatSettings) -> list[str]:
    unused = sorted(without_effect(settings) & set(settings.given()))
    return [f"svat.{name} has no effect with the chosen parts." for name in unused]
