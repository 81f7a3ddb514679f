"""What the user describes: a sample, its light and its surroundings, validated and immutable. It solves nothing.

Units are converted here, once, and the files that a scene names are read here, once. Other packages may import:

_models        `Scene` and `scene_from_json`. The classes of its tables are public, as `markovoptics.Medium`
_loading       `read_scene`, for TOML files
_resolving     `resolve`, which gives the plain numbers that solvers start from, and `scene_json`
_keys          The field that a key such as "glass.thickness" means, and its values written as text
_sweep         The syntax and the limit of a sweep; `_swept_tables` reads ahead the files that it names
_faults        Error messages that name the key, the value and the remedy
_units         Quantities as text; `_kinds` tells numbers and lists from other values, and `_base` tables

The other modules serve these. No module imports one that imports it, not even for a type annotation.
"""
