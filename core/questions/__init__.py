"""What users ask of a fitted model: what differs, what will grow, and what holds together.

docs/questions.md explains the methods.
"""
