# The paper's settings for 15 taxa.
elitism: false
