"""The few tiny numbers that stand in for zero. None of them is a tolerance: each is far below any result."""

# Added to a divisor, or to the argument of a logarithm, that may be exactly 0.
TINY = 1e-300
# The same where the number is then squared or multiplied by its like, as a pivot is.
TINY_FACTOR = 1e-150
# The least absorption of a host, in 1/cm. Light that is trapped where nothing absorbs then ends in the host,
# as it does in the limit of a nearly clear one.
CLEAREST_HOST = 1e-100
# A share of the photons below this is what that stand-in takes from light that is not trapped, and is given as 0.
TRACE = 1e-80
