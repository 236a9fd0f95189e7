"""A seeded generator of a synthetic rainy forest, whose true fluxes are known.

It shares no code and few equations with the rest of fluxpipe, so that tests against its truth can fail.
"""
