"""Air, sun, radiation, turbulence and Penman-Monteith, on numbers or arrays."""
