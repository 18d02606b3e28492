"""Every number of the directed effects that was found by trial, and what it is for.

They were tuned on simulated series of other seeds than the manual's, and on the public series that
it names. Changing one changes results.
"""

# --- What is modelled (core.likelihood.growth.series)

LEAST_STEPS = 20  # not counting each subject's first, which goes to its own growth rate
LEAST_TAXON_STEPS = 10  # with the taxon detected at both ends
LEAST_SWITCHES = 3  # from absent to present, and as many back
MOST_MODELLED = 300  # taxa; the work grows with the square of their number
LEAST_SHARED = 4  # taxa of one assay; with fewer, their denominator cannot be told from effects
LEAST_MEASURED = 0.5  # of the samples must have a total

# --- The steps (core.likelihood.growth.levels and steps)

LEVEL_ROUNDS = 5
NOISE_SHARES = (
    0.001,
    0.01,
    0.03,
    0.1,
    0.2,
    0.35,
    0.5,
    0.7,
    0.85,
    0.95,
    0.99,
)  # of the totals' variance
LEVEL_MEMORIES = (2.0, 5.0, 15.0, 50.0)  # in median gaps
RETURN_RATES = (0.01, 0.1, 0.3, 0.6, 1.2, 2.5)  # of a taxon to its usual amount, per median gap
RECENT_WEIGHT = 0.5  # of each visit in a taxon's recent past, against the visit after it
FAINT = 0.1  # of a source's usual amount; well below it, the logarithmic form levels off

# --- One taxon's regression (core.likelihood.growth.regression)

SPARE_STEPS = 8  # that a tested taxon must have beyond its terms
ENTRY_Z = 3.0  # a source beyond it is allowed for in the tests of the others
SHORTLIST = 8  # sources that are tested for entry in one round
MOVES = 3  # sources that may enter or leave in one round
HUBER = 2.0  # standard deviations, beyond which a step is weighed down
CLEAR_RETURN = 20.0  # Wald's statistic, from which a taxon is taken to be no random walk
SUBJECT_EVIDENCE = 3.0  # the gain in deviance from which subjects are taken to differ
LEAST_POOLED_STEPS = 5  # for a subject; with fewer, differences between them could go unnoticed

# --- Hidden drivers (core.likelihood.growth.drivers and fit)

MOST_DRIVERS = 8
TAXA_PER_DRIVER, STEPS_PER_DRIVER = 4, 25
DRIVER_MEMORIES = (0.3, 2.0, 5.0, 12.0, 30.0)  # in median gaps
SMOOTHING = 0.6  # of the residuals, so that slow drivers stand out in their eigenvalues
EDGE = 1.1  # times the largest eigenvalue of noise; a driver below it is not even tried
CERTAIN_EDGE = 3.0  # likewise; one above it is kept without a trial, which saves time
TRIMMED = 20  # a driver must stand out without one taxon in so many, or it is a cluster of effects
GROUPS = 20  # of taxa, each of which is left out in turn when the drivers are estimated for it
CONFOUNDED_Z = 6.0  # at 3, effects too weak to be chosen set off the test in a third of the tables
LOADING_COST, EFFECT_COST = 3.0, 9.0  # in deviance
OPENING_ROUNDS, TRIAL_ROUNDS, CLOSING_ROUNDS = 2, 2, 2
FORM_MARGIN = 10.0  # in deviance, by which the logarithmic form must beat the linear one

# --- Calibration (core.likelihood.growth.calibration)

NULL_LIMIT = 3.0  # the scores within it give the spread of the null
PRIOR_PAIRS = 30  # of standard normal scores, which steady the spread among few taxa
LEAST_ROTATED_STEPS = 12  # of a subject

# --- Forecasts (core.likelihood.growth.forecasts)

FORECAST_FOLDS = 4
LASTING_WEIGHT = 0.95  # like RECENT_WEIGHT
OWN_PENALTY = 20.0  # of the ridge, on terms of variance 1; as much as so many steps
CLEAR_Z, CLEAR_PENALTY = 3.5, 30.0  # a source beyond the first gets the second
SOURCE_PENALTIES = (30.0, 200.0, 1000.0, 5000.0)  # for the others
