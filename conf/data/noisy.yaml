# Samples as a survey gives them: attractors of random starts, with some cells misread.
samples: 300
flip: 0.02
