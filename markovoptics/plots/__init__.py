"""Figures of results, diagnoses and chains. Each function takes and returns matplotlib axes."""
