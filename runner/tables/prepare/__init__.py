"""From abundances as read to presence: orientation, cleaning, samples, rank and threshold."""
