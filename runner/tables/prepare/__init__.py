"""From abundances as read to presence: orientation, rank, selection and threshold."""
