"""The inference methods. ``base`` says what one must do, and ``registry`` names them."""
