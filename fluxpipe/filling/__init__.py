"""Gap-filling of weather and fluxes."""
