"""From a sample to labeled results: the choice of solver, the result variables, diagnosis and verification.

`_catalogue` lists every variable, and the modules that it names compute them. Other packages may import `_solve`,
`_diagnosis` and `_verification` for their entry points, `_choice` and `_catalogue` to solve and tabulate many
samples, `_fields` and `_labeling` for plain and labeled arrays, and `_report` for summaries.
"""
