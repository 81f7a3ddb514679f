"""A Monte Carlo photon tracer: a second opinion that shares no transport code with the chain."""
