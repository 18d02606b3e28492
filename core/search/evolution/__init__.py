"""The paper's evolutionary search, on one island or several."""
