# A survey's size, with links of varied strength. data.source names what else shapes the samples.
source: markov
taxa: 40
positive_links: 20
negative_links: 20
samples: 500
