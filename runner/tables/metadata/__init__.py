"""What is known of the samples: columns, conditions on them, and the design that they make."""
