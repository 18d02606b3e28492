# A study's size, sequenced to uneven depths. data.source names the world that makes the amounts.
source: lognormal
taxa: 40
positive_links: 20
negative_links: 20
samples: 300
