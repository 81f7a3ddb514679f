"""What is compared with the release: results reduced to numbers that no solver's grid decides, and the interface."""

import hashlib
import inspect
import typing

import numpy as np
import pydantic
import typer.main

import markovoptics as mo

GRIDS = {"layer", "target", "source", "wavelength", "time_step", "x_bin", "y_bin", "z_bin", "rank"}
WAVELENGTHS = [500, 560, 610, 650, 800, 870]  # nm
PER_LAYER_VOLUME = ("excited_density", "chemical_potential")


def summary(result):
    """For each variable: its dimensions, its unit and, unless it only describes a grid, its reduced values."""
    found = {}
    for name, variable in result.variables.items():
        found[name] = {"dims": list(variable.dims), "units": variable.attrs.get("units")}
        if not (GRIDS & set(variable.dims) and (name in result.coords or variable.dtype.kind != "f")):
            found[name]["values"] = _without_grids(result[name]).values.tolist()
    return found


def _without_grids(array):
    if "cause" in array.dims:  # causes that tie may change places
        return array.sortby("cause")
    if "rank" in array.dims:
        return np.sign(abs(array).max())
    if "target" in array.dims:  # the net flow from the environment, and the antisymmetry
        return array.sel(source=0).sum() + abs(array.values + array.values.T).max()
    if "layer" in array.dims:
        return _over_depth(array)
    if "wavelength" in array.dims:
        return _over_wavelength(array)
    if "time_step" in array.dims:
        return array.swap_dims(time_step="time").interp(time=[1, 5, 20])
    bins = [dim for dim in array.dims if dim.endswith("_bin") and dim in GRIDS]
    return array.coarsen({dim: array.sizes[dim] // 2 for dim in bins}).mean() if bins else array


def _over_depth(array):
    """The sum over the layers, and its first moment in depth."""
    thickness = array.layer_thickness / array.layer_thickness.sum()
    amounts = array * thickness if array.name in PER_LAYER_VOLUME else array
    depth = array.depth / array.layer_thickness.sum()
    return (amounts * depth.expand_dims(order=2) ** np.array([[0], [1]])).sum("layer")


def _over_wavelength(array):
    """The integral of a density and its first moment, or else the values at fixed wavelengths."""
    if array.name == "spectral_residual":
        return abs(array).sum("wavelength")
    if array.units != "1/nm":
        return array.interp(wavelength=WAVELENGTHS)
    offset = (array.wavelength / 300 - 1).expand_dims(order=2)
    return (array * array.wavelength_width * offset ** np.array([[0], [1]])).sum("wavelength")


def chain_summary(chain):
    """Visits to each state per incident photon. States of flight are left out: the solver chooses their angles."""
    visits = np.asarray(chain.stationary())
    return {
        repr(label): visits[position] / visits[0]
        for position, label in enumerate(chain.labels)
        if not (isinstance(label, tuple) and label[0] in ("up", "down"))
    }


def file_summary(dataset):
    """A checksum of every variable and attribute, as `load` gives them."""

    def checksum(*parts):
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]

    variables = {
        name: checksum(variable.dims, variable.attrs.get("units"), variable.values.tolist())
        for name, variable in dataset.variables.items()
    }
    kept = dataset.attrs.keys() - {"format_version"}  # which a migration may raise
    return variables | {f"attribute {name}": checksum(str(dataset.attrs[name])) for name in sorted(kept)}


def parameters(function):
    """Each parameter's name, how it is passed, and its default."""
    return [
        [name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def functions():
    """The parameters of every public function and method. A property has None."""
    found = {name: getattr(mo, name) for name in mo.__all__ if inspect.isfunction(getattr(mo, name))}
    found |= {f"plots.{name}": getattr(mo.plots, name) for name in mo.plots.__all__}
    found |= {f"Chain.{name}": getattr(mo.Chain, name) for name in dir(mo.Chain) if name[0] != "_"}
    found["Scene.with_values"] = mo.Scene.with_values
    return {name: parameters(each) if callable(each) else None for name, each in found.items()}


def exceptions():
    """The names under which each error and warning can be caught."""
    classes = {name: getattr(mo, name) for name in mo.__all__ if inspect.isclass(getattr(mo, name))}
    return {
        name: [base.__name__ for base in each.__mro__]
        for name, each in classes.items()
        if issubclass(each, Exception)
    }


def commands():
    """For each command: its arguments in order, and the default of each spelling of each flag."""
    from markovoptics.cli._app import app

    group = typer.main.get_command(app)
    found = {}
    for name, command in {"": group, **group.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found[name] = {f"argument {position}": each.required for position, each in enumerate(arguments)}
        for option in command.params:
            if option not in arguments:
                found[name] |= dict.fromkeys(option.opts + option.secondary_opts, repr(option.default))
    return found


def scene_keys(model=mo.Scene, above=""):
    """The default of every key of a scene file, by its dotted path."""
    found = {}
    for key, field in model.model_fields.items():
        default = field.default if isinstance(field.default, str | float | int) else None
        found[above + key] = "required" if field.is_required() else default
        for table in _tables(field.annotation):
            found |= scene_keys(table, f"{above}{key}.")
    return found


def _tables(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        return [annotation]
    return [table for part in typing.get_args(annotation) for table in _tables(part)]
