"""The sample in plain numbers, and pure array functions: Fresnel, patterns, phase functions, quadrature."""
