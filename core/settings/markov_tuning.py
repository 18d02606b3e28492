"""Every number of the Markov network that was found by trial, and what it is for.

They were tuned on tables of seed 777 and on Harris's first eight replicates; the manual's figures
are for others. Changing one changes results.
"""

# --- Priors (core.likelihood.markov.fit), as precisions

BIAS_PRECISION = 0.05  # all but flat; it keeps finite the bias of a taxon that a fold lacks
LOADING_PRECISION = 1.0
# For each taxon. These two keep a gradient from passing off small loadings by growing long.
SPREAD_PRECISION, CENTRE_PRECISION = 12.0, 1.5
STRENGTH_VARIANCE = 4.0  # of a link that is taken for granted
LEAST_STRENGTH = 0.01  # of a reported link, which keeps its sign even if the samples disagree

# --- The fit (core.likelihood.markov.start and fit)

DEPTH_LOADING = 0.5  # only its product with depth's spread counts
SPARE_COMPONENTS = 3  # mixture components beyond the gradients: 1 for habitats, more for a curve
ENVIRONMENT_STEPS, LINK_STEPS = 30, 12  # of L-BFGS; more did not lower the held-out loss
LINK_ROUNDS = 3  # nor did a fourth
OWNED = 0.3  # two taxa's joint leverage; it is 1/2 if a gradient is theirs alone, 1/3 for three
LEAST_KEPT = 0.03  # a link that would be shrunk to a smaller share of its estimate is left out
MOST_LINKS = 12  # for each taxon; this bounds the cost of a step

# --- The screen (core.likelihood.markov.screen), in pairs for each taxon
SCREENED_IN_TRIALS, SCREENED_IF_WIDE = 10, 20
SAMPLED_PER_TAXON = 3  # of the others, so that the prior is learnt from all

# --- The prior of strengths (core.likelihood.markov.prior), in log odds

LINK_SIZES = (0.3, 0.6, 1.2, 2.4, 4.5)  # the first helps to predict, but is not called a link
SIZE_SPREAD = 0.4  # as a share of the size, so that neighbouring sizes overlap
NEGLIGIBLE = 0.02
# Pairs imagined beforehand: without a link, and of each size. They steady the prior of few taxa.
IMAGINED_NULLS, IMAGINED_LINKS = 10.0, 0.7
IMAGINED_FOR_CHANCES = 0.25  # links; fewer, as a reported chance should be low if there are none
PRIOR_STEPS = 30

# --- Which pairs are links (core.likelihood.markov.links)

# Conditioning on presence, and not on abundance, hides part of a weak link behind strong ones. So
# a pair's test moves this share of the way to its test without links, of up to so many errors.
MARGINAL_SHRINKAGE, LONGEST_SHRINKAGE = 0.36, 3.5
CLEARLY_EXPLAINED = 2.0  # standard errors, by which the other links lower a pair's test
LEAST_CHANCE = 0.42  # under 1/2, as for the best Jaccard index
ECHO = 0.55  # the share of a strong link that may recur between its end and the other's partner
CLEAR_Z, PARTNER_Z = 3.0, 1.0  # of that strong link, and of those partners

# --- The choice of a model (core.likelihood.markov.selection)

FOLDS = 4
ONE_FOLD_SUBJECTS, ONE_FOLD_CELLS = 2000, 2_000_000  # with more of both, one fold tells enough
GRADIENT_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16)  # the numbers of latent factors to try
TAXA_PER_GRADIENT = 4  # with fewer, gradients could stand in for any network
PATIENCE = 2  # so many of those numbers without a gain end the search
PARAMETER_COST = 1 / 3  # in nats; it is 1 for abundance, whose gradients can mimic dense links
LEAST_SHARE = 0.04  # of what the best model gains, which gradients must add to be reported
LEAST_WEIGHT = 0.05  # beside the heaviest model's 1; a lighter one is not fitted to the whole table
# An attractor model is too rigid to win alone, even on attractors. It is given this weight beside
# the plain Markov network, which helps on attractors and harms on other tables.
BLEND = 0.4
CLEAR_GRADIENTS = 4.0  # standard errors; with such a lead, the basins are not tried
# A short second stage of annealing for that: each round's heat, and its moves for each taxon.
BASIN_HEATS, BASIN_STEPS = (1, 0.75, 0.5, 0.25, 0, 0), 80
HOPELESS_FIT = -0.3  # nats a sample and taxon; below this goodness of fit, it is spared

# --- Bootstraps (core.judgement.resample)

WATCHED_PER_TAXON = 15  # the pairs that are tested again; the others count as not found

# --- Comparing groups (core.questions.comparison)

COMPARISON_ROUNDS = 3
WORTH_A_CLOSE_LOOK = 0.05  # the rough p-value below which a pair gets the exact test

# --- Cultures with known inocula (core.questions.cultures)

CULTURE_PENALTIES = (0.08, 0.3, 1.0, 2.2, 8.0)  # of each pair's effect; one fit for each
CULTURE_ROUNDS, CULTURE_STEPS = 3, 100  # a fourth round gained nothing
LASSO_ROUNDING = 0.2  # below this size, an effect's penalty is a parabola
MUTUAL = 0.25  # the share of an effect that is expected in the other direction too
ADDED_SCALE = 0.7  # beside the effects of survivors
SHARED_PENALTY, SENSITIVITY_SCALE = 1.5, 0.3  # of what a taxon does to all, or all do to it
SURVIVAL_PRECISION = 0.15
SLIPS = 0.002  # the chance that an outcome is wrong whatever was added, as from a missed colony
STACKING_STEPS = 100

# --- Twins (core.data.twins)

TWIN_CORRELATIONS = (0.7, 0.9)  # of presences or amounts that are half zeros; of those with none
TWIN_OWN_CORRELATION = 0.6  # given the other taxa
TWIN_COMPONENTS = 10  # of the other taxa, to take out first; at most one for every so many samples
