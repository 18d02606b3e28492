"""What the science is told: a sweep point's settings, and the numbers that were tuned."""
