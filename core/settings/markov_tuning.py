"""Every number of the Markov network that was found by trial, and what it is for.

They were tuned on tables of seed 777 and on Harris's first eight replicates; the manual's figures
are for others. Changing one changes results. The model of abundance shares the screen, the prior,
the choice of links and the weights of the models.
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
ENVIRONMENT_STEPS, LINK_STEPS = 30, 12  # of L-BFGS; more did not lower the held-out loss
LINK_ROUNDS = 3  # nor did a fourth; a comparison has as many
LEAST_KEPT = 0.1  # a link that would be shrunk to a smaller share of its estimate is left out

# --- The screen (core.likelihood.markov.screen), in pairs for each taxon

SCREENED, SCREENED_IF_WIDE = 10, 20  # in a fit; and in the last tests, if not all are tested
SAMPLED_PER_TAXON = 3  # of the others, so that the prior is learnt from all

# --- The prior of strengths (core.likelihood.markov.prior), in log odds

LINK_SIZES = (0.3, 0.6, 1.2, 2.4, 4.5)  # the first helps to predict, but is not called a link
SIZE_SPREAD = 0.4  # as a share of the size, so that neighbouring sizes overlap
# Pairs of each kind that are imagined beforehand, for the reported chances. With Jeffreys's half,
# those of a small study would be too high.
IMAGINED_FOR_CHANCES = 0.25
PRIOR_STEPS = 30

# --- Which pairs are links (core.likelihood.markov.links)

CLEARLY_EXPLAINED = 2.0  # standard errors; links that move a pair's test further do explain it
LEAST_CHANCE = 0.4  # of a reported link; the best link Jaccard J needs J / (1 + J), not 1/2

# --- The choice of a model (core.likelihood.markov.selection)

FOLDS = 4
HELD_OUT_SUBJECTS, HELD_OUT_CELLS = 200, 50_000  # with so many of both, no more folds are needed
GRADIENT_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16)  # the numbers of latent factors to try
TAXA_PER_GRADIENT = 4  # with fewer, gradients could stand in for any network
PATIENCE = 2  # so many of those numbers without a gain end the search
WEIGHT_SCALE = 1.5  # nats for each taxon; a model that loses so much more weighs 1 / e as much
LEAST_WEIGHT = 0.1  # beside the heaviest model's 1; a lighter one is not fitted to the whole table
# An attractor model is too rigid to win alone, even on attractors. It is given this weight beside
# the plain Markov network, which helps on attractors and harms on other tables.
BLEND = 0.4
# Among attractors, links explain much. If they clearly explain less than these shares of the loss,
# both without gradients and beyond the leading model's, no attractor model is tried.
LINK_SHARE_ALONE, LINK_SHARE_BEYOND = 0.2, 0.1
CLEAR_GRADIENTS = 4.0  # standard errors; with such a lead, the basins are not tried
# A short second stage of annealing for that: each round's heat, and its moves for each taxon.
BASIN_HEATS, BASIN_STEPS = (1, 0.75, 0.5, 0.25, 0, 0), 80
HOPELESS_FIT = -0.3  # nats a sample and taxon; below this goodness of fit, it is spared

# --- Comparing groups (core.questions.comparison)

WORTH_A_CLOSE_LOOK = 0.05  # the rough p-value below which a pair gets the exact test

# --- Cultures with known inocula (core.questions.cultures)

CULTURE_PENALTIES = (0.08, 0.3, 1.0, 2.2, 8.0)  # of each pair's effect; one fit for each
CULTURE_ROUNDS, CULTURE_STEPS = 3, 100  # a fourth round gained nothing
LASSO_ROUNDING = 0.2  # below this size, an effect's penalty is a parabola
MUTUAL = 0.25  # the share of an effect that is expected in the other direction too
ADDED_SCALE = 0.7  # beside the effects of survivors
SENSITIVITY_SCALE = 0.3  # of what all taxa do to one, beside what one does to all
SLIPS = 0.002  # the chance that an outcome is wrong whatever was added, as from a missed colony

# --- Twins (core.data.twins)

TWIN_CORRELATIONS = (0.7, 0.9)  # of presences or amounts that are half zeros; of those with none
TWIN_OWN_CORRELATIONS = (0.6, 0.7)  # given the other taxa: of presences, and of amounts
TWIN_SPLIT_CORRELATION = 0.5  # in place of all those, if two taxa split their reads by chance
TWIN_COMPONENTS = 10  # of the other taxa, to take out first; at most one for every so many samples
