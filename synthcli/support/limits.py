"""Bounds on input, set well above real use, so that a mistake gets a quick refusal instead of all the memory."""

SPEC_BYTES = 2_000_000
SPEC_DEPTH = 20
SPEC_NODES = 200_000  # after aliases are expanded
DATA_BYTES = 2_000_000_000  # after unpacking
UNPACKED_TIMES, UNPACKED_BYTES = 200, 100_000_000  # real data packs under 50 times; so little is always allowed
CELLS = 50_000_000  # units x periods
OUTCOMES = 50
ARMS = 10
CATEGORIES = 200  # of a covariate that holds words
COMBINATIONS = 500  # of the values under `vary`
DRAWS = 100_000
ITERATIONS = 1_000_000
FULL_R_UNITS = 2_000  # a full observation covariance is units x units
CIM_DONORS = 5_000  # the slab prior is donors x donors
LOOKS = 60  # at one test; each is a study of its own
