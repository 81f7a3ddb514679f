"""Any finite, labeled Markov chain: its structure, its stationary state, and whether it is in detailed balance.

The package knows no optics. Other packages may import `Chain` from `_chain`, `read_chain` from `_reading`,
what `_writing` and `_report` offer, and `make_index` and `locate` from `_labels`. It imports
only `files`, `storage` and the top-level helpers.

Data flows one way, and labels stop at `Chain`: everything beneath it works on arrays.

    files        _reading, with _layouts and _records for tables, and a module for each other format
    input        _frames, _sequences and _weights, which give checked weights and their _evidence
    questions    _passage, _evolution, _relaxation, _reactive, _lumping and _repair
    verdict      _balance compares the flows of the _long_run; _verdict weighs them by _significance,
                 _margins and _noise
    algebra      _elimination (Grassmann, Taksar and Heyman) for what must keep every digit, else _linear
"""
