# Noisy Lotka-Volterra dynamics with directed effects. data.season adds hidden drivers.
source: time_series
taxa: 20
positive_links: 15
negative_links: 15
depth: 20000
