"""The inverse questions: which values explain these measurements, and which values give the best design.

Both change keys of a scene (`_parameters`), solve it (`_forward`) and read results from it (`_quantities`).

A fit (`_fit`) reads its measurements (`_measurements`, `_case_tables`) and compares them with the model
(`_comparison`, `_convolution`). Keys that are numbers are found by least squares (`_least_squares`). For each trial
of those, the keys that are spectra are found first (`_inversion`, `_emission`), which is variable projection
(`_problem`). Then come the uncertainties (`_linear`, `_uncertainty`, `_coefficients`), the findings in
words (`_findings`) and the Dataset (`_fit_result`).

A design (`_optimize`) searches along one key (`_line_search`) or over several (`_design`). `_report` prints both.
"""
