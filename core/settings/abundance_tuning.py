"""Every number of the abundance model that was found by trial, and what it is for.

They were tuned on simulated tables of other seeds than the manual's. Changing one changes results.
"""

# --- Normal scores (core.likelihood.gaussian.scores)

# A rarer taxon is left to the model of presence: its scores are mostly ties, and far from normal.
LEAST_DETECTIONS, LEAST_PREVALENCE = 10, 0.1
LEAST_TAXA = 5  # with fewer, their common denominator cannot be told from links
SCALE_ROUNDS = 2  # a third changed no figure
SCALE_SHIFT = 0.5  # in natural logs, for the slope of a score by finite differences
PSEUDOCOUNT_TIES = 0.1  # of the cells, at their sample's least value in a table without zeros

# --- The fit (core.likelihood.gaussian.factors and fit)

USUAL_UNIQUENESS = 0.8  # the share of a score's variance that the start leaves to the taxon
LEAST_UNIQUENESS = 0.02  # or a gradient could be one taxon exactly
ENVIRONMENT_STEPS, LINK_STEPS = 10, 3  # of expectation maximisation
LINK_ROUNDS = 6
NEW_LINKS = 3  # for a taxon in one round; one with more links may double them

# --- The number of gradients (core.likelihood.gaussian.trials and selection)

GRADIENT_COUNTS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24)
LINK_COST = 2.0  # parameters; among few taxa, cheaper links would stand in for the gradients
DEALS = 3  # of the samples into folds; with one, the weights would follow its luck
MOST_CELLS_DEALT = 1_000_000  # with one fold of 160,000 cells, a fifth of the supported links moved
# A taxon is a hub, and no gradient, if it weighs about so much in one, and so many times a typical
# other. It counts in part from two thirds of these limits, and in full from one and a half.
HUB_SHARE, HUB_RATIO = 0.2, 13.0
