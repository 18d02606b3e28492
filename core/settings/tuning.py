"""Every number of the attractor search that was found by trial, and what it is for.

They were tuned on simulated networks of seed 777; the manual's figures are for other networks.
Changing one changes results.
"""

from typing import NamedTuple

# --- The pseudo-likelihood (core.likelihood.fit)

# The weights of φ's nine basis functions and, last, of richness, as typical simulations have them.
USUAL_SHAPE = (1.8, -0.8, -1.7, 0.1, 0.2, 0.7, 0.8, 0.0, 0.0, 0.0)
# Firm, so that a poor network early in the search cannot bend φ to suit itself. Richness is free.
SHAPE_PRECISION = (100.0,) * 9 + (2.0,)
FIRST_BIAS_PRECISION = 0.5  # vague: a bias of 1.4 in either direction is nothing special
LEAST_BIAS_VARIANCE = 0.05  # keeps the biases' prior from collapsing onto its regression line
# On that line's intercept and its two slopes, which few taxa would leave undetermined.
BIAS_LINE_RIDGE = (0.1, 2.0, 2.0)
MOST_EVER_PRESENT = 3  # such taxa shift their neighbours' thresholds, all in the same way

# --- The basin likelihood (core.likelihood.basin_likelihood)

# Odds of 2⁻⁴ for a misreading, whatever the data's: a nearly right network then still scores.
MISREAD_BITS = 4
MOST_LISTING_LOSS = 6.0  # nats; what a listed pattern costs if it is no attractor at all
LISTING_SHARPNESS = (3, 8)  # a list's cut-off in basin size may be soft, or nearly hard

# --- Whether samples look like attractors (core.likelihood.goodness_of_fit)

MISREAD_RATES = (0.001, 0.003, 0.006, 0.01, 0.015, 0.02, 0.03, 0.045, 0.07, 0.1, 0.15)  # tried
CHANCE_GAIN = 3.0  # nats; about what a link that is free to choose its pair gains from noise
SHARE_OF_TREE = 0.75  # simulated attractors gain 0.9 to 1.4 times a tree's gain, others about half
MISSING_REPEATS = 10  # if random starts would repeat so many patterns and none recurs, it is a list

# --- The schedule (core.search.anneal.method)

COOLING_ROUNDS = 8  # in each stage; more effort goes into longer rounds, not more of them
AVERAGING_ROUNDS = 3  # at the final temperature; only their snapshots count
SNAPSHOTS = 8  # in a round
ROUNDS_ALONE = 5  # before chains cross over, so that they first come to differ
# Moves for each taxon in a round. The basin likelihood is more rugged, and a list's is dearer.
PSEUDO_LIKELIHOOD_STEPS, SAMPLE_STEPS, LIST_STEPS = 50, 100, 60
WORTH_TRYING = -0.2  # nats a sample and taxon; a worse fit is spared the costly second stage
CHAINS_CHECKED = 4  # for that fit, as each check runs the dynamics
CHAIN_TEMPERATURE = 10.0  # a chain whose objective is so much lower counts 1/e as much
# Pairs in no snapshot rank by their residual z score, scaled to stay below any regular link.
RESIDUAL_SCALE, MOST_RESIDUAL_EVIDENCE = 50, 0.1

# --- The objective (core.search.anneal.rounds)

START_RIDGE = 0.05  # on the correlations of the start, for taxa that copy each other
PSEUDO_LIKELIHOOD_WEIGHT = 0.5  # it counts each link's evidence at both its ends
FIRST_TEMPERATURE = 2  # of the first stage; each stage cools to 1
FIRST_SAMPLES = 100  # the search starts as if there were no more, and so moves freely
MOST_BASIN_SAMPLES = 500  # with more, the noise of the random starts would outweigh their evidence
LINK_PENALTY_WEIGHT = 0.8  # below the full prior odds, as the likelihood is weighted down too
LEAST_LINK_ODDS = 4  # so that a dense network does not make further links free
SECOND_LINK_PENALTY_WEIGHT = 0.7  # the basin likelihood already punishes spare attractors


class SecondStage(NamedTuple):
    """These are the weights and the first temperature of the basin likelihood's stage."""

    pseudo_likelihood: float  # its weight, now that it only guides
    basin_likelihood: float
    first_temperature: float
    screen: float  # a move that is worse by more, before the basin likelihood, is not tried on it


# A list's likelihood is the more rugged, so the pseudo-likelihood guides it more firmly.
FOR_SAMPLES, FOR_A_LIST = SecondStage(0.1, 1.0, 4.0, 3.5), SecondStage(0.2, 0.7, 2.8, 5.0)

# The short chain that resamples use: each round's heat, and its moves for each taxon.
QUICK_HEATS, QUICK_STEPS = (0.5, 0.25, 0, 0), 25

# --- Moves (core.search.anneal.moves and metropolis)

# How often each kind of move is proposed, in the order of ``moves``; most go to promising pairs.
MOVE_ODDS = (7, 3, 2, 2, 3, 2, 1, 3)
CANDIDATES_PER_TAXON = 5  # unlinked pairs on offer, so that few moves go to hopeless ones
LOOKALIKES = 3  # for each taxon: the most similar ones, which a link may be moved to
LARGEST_PATCH = 6  # taxa in a crossover; this bounds the cost of one move
LATE_GAIN = 5.0  # nats; the most that a move is expected to win back from its taxa's neighbours
ROUGH_ERROR = 8.0  # nats, by which few random starts may underrate a move

# --- Finishing by evolution (core.search.auto)

FINISH_UP_TO = 24  # taxa; beyond, one exact fitness takes milliseconds
PROMISING_FITNESS = 0.6  # a network below this is too far off for a short evolution
FINISH_POPULATION = 10  # all copies of one network, so few are enough
# Generations, and the fewer for above so many taxa, where each costs more than annealing does.
FINISH_GENERATIONS, FEWER_FINISH_GENERATIONS, FEWER_ABOVE = 200, 50, 18
