"""The models. ``base`` says what one must do, and ``registry`` names them."""
