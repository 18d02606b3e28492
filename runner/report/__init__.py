"""Tables, figures and the report, made from a store and nothing else."""
