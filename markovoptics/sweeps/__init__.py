"""Solve one scene at many values, on one core or many, into an archive that survives interruption.

A scene's [sweep] table becomes a `Plan` of axes. Its points go out in tasks (`_execution`), each a few batches
of points that share their set-up (`_points`). Solved points go to a store (`_store`): in memory, or a journal
beside a NetCDF archive. `_layout` and `_assembly` put them on common axes.

Other packages may import:

* `_sweep`: `sweep`, and `carry_out` of a `_plan.Plan`, which the command line reports on;
* `_axes`: `case_axis`, the meaning of a table of cases;
* `_chosen`: the scene of a selected point;
* `_archive`: `sweep_dims` and `RECORDS`; `_selection` and `_summary`: naming points, and describing a sweep;
* `_output`: the lock on an output path.
"""
