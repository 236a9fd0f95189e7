"""The multilayer soil-vegetation-atmosphere transfer (SVAT) model, with a file for each process.

From the weather to the fluxes, the modules are called in this order:

- `forcing` completes a tower's weather, and `drivers` derives from it what the model reads.
- `model` runs the model through a record, with `surroundings`, `seasons`, `stand`, `closure` and `airflow` as its
  boundary conditions.
- `pieces` cuts a long record where the leaves are dry, and `stepping` advances the column through each piece.
- At each step `light` shares out the sunlight, and `solver` closes the energy balances of the `leaves` and of the
  `floor`.

`hosted` and `hosted_batch` offer the same solver to an atmospheric model, and `calibration` fits the parameters to
measured fluxes.

Arrays over layers run from the floor upwards. Equation numbers such as A.12 are those of appendix A in Jiao et al.
(2024). A module lists its sources in full at its top, and its functions cite them by author and year.

References
----------
Hata, Y., Kumagai, T., Shimizu, T. and Miyazawa, Y. (2023). Implications of seasonal changes in photosynthetic traits
and leaf area index for canopy CO2 and H2O fluxes in a Japanese cedar (Cryptomeria japonica D. Don) plantation.
Ecological Modelling, 110271.

Jiao, L., Kosugi, Y., Sakabe, A., Sempuku, Y., Chang, T.-W. and Chen, S. (2024). Wet canopy photosynthesis in a
temperate Japanese cypress forest. Tree Physiology.

Pedruzo-Bagazgoitia, X. et al. (2023). Investigating the diurnal radiative, turbulent, and biophysical processes in the
Amazonian canopy-atmosphere interface by combining LES simulations and observations. Journal of Advances in Modeling
Earth Systems 15, e2022MS003210.
"""
