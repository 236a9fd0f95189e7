"""The multilayer soil-vegetation-atmosphere transfer model, a file for each process.

Equation numbers such as A.12 are those of appendix A in Jiao et al. (2024). Arrays over layers run
from the floor upwards. `model.simulate` is the way in.
"""
