"""The searches for a Boolean network, and the fits that choose a Markov network.

``base`` says what a search must do, and ``registry`` names them.
"""
