# A 0/1 series from the paper's threshold rule, with directed links and noise.
source: presence_series
taxa: 20
positive_links: 15
negative_links: 15
