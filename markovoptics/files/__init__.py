"""Read the text files, tables and spectra that users bring. Our own results are written and read in `storage`.

Bytes become text (`_text`), and text or a workbook becomes cells (`_splitting`, `_cells`). A table is then
trimmed of titles and comments (`_tables`). For a spectrum, the blocks of numbers are found (`_blocks`), then
their axes and columns (`_series`), and what the headings say of them (`_headings`, `_quantities`).

It knows nothing of scenes or chains. Other packages may import:

* `_text`: `read_text` and its parts; `_tables`: `read_table` and `CellTable`;
* `_spectra`: `read_spectrum`, and `read_columns` for a table against angle;
* `_decays`: `read_decay`, for counts against time; `_rxt`: `read_rxt`, for the input files of iad;
* `_weather`: `read_weather`, for TMY3 and EPW files;
* `_constants`: `read_optical_constants`, which gives n and k by their headings;
* `_headings`: the units of a spectral axis; `_quantities`: what a unit of light counts.
"""
