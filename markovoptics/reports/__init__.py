"""One self-contained web page for a Dataset. It reads the Dataset and its stored scene, and solves nothing.

_page          `page`, which other packages may import: it gathers the parts and fills templates/report.html
_numbers       The tables of numbers
_charts        What a chart is. The other `_…_charts` modules list those of each kind of Dataset
_sweeps        A sweep's sliders and menus, and the thinning that bounds the size of its page
_arrays        Arrays as the page's script reads them

The script, templates/report.js, picks the chosen point of a sweep from each array, and draws with Plotly.
"""
