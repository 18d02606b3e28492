# The paper's settings for 22 taxa.
generations: 2000
elitism: true
