"""The sample in plain numbers, and pure array functions: boundaries, films, patterns, phase functions, quadrature.

Any other package may import any module here. These import nothing of the package but its floors and types.
"""
