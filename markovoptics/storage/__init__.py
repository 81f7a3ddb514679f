"""Write our own results to disk, and read them back. Users' tables are read in `files`.

It knows Datasets and paths, and nothing of scenes, chains or solvers. Other packages may import:

* `_format`: `stamp`, the attributes of every Dataset of ours, with the format version; `is_netcdf`;
* `_handles`: `creating_netcdf`, to write with the netCDF4 library itself;
* `_netcdf`: `save`, `load`, `open_lazily`, and the questions of what a file holds;
* `_atomic`: `check_output` and `replacing`, through which every file is written;
* `_labels`: state labels in Python's own types, and packed for NetCDF;
* `_chunks`: cutting a large array into pieces that fit in memory;
* `_csv`: `write_csv`.
"""
