"""Windows and network drives, imitated: no test here has run on either."""

import errno
import os
import pickle
import sys
import tempfile
from pathlib import Path

import netCDF4
import psutil
import pytest
import xarray as xr

import markovoptics as mo
from markovoptics.storage import _atomic, _handles, _netcdf
from markovoptics.sweeps import _store
from tests.sweeps.helpers import gaas

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="imitates other systems on Linux")
FEW, MORE = {"quantum_yield": [0.5, 1]}, {"quantum_yield": [0, 0.5, 1]}


def refusing(number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    return refuse


def netcdf4_refuses(monkeypatch, is_refused):
    real = netCDF4.Dataset

    class Imitation(type):
        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

        def __call__(cls, filename, *arguments, **options):
            if is_refused(str(filename)):
                raise PermissionError(errno.EACCES, "Permission denied")
            return real(filename, *arguments, **options)

    monkeypatch.setattr(netCDF4, "Dataset", Imitation("Dataset", (), {}))


def assert_all_works(folder, name="grid.nc"):
    path, result = folder / name, mo.solve(gaas())
    for _ in range(2):
        mo.save(result, path)
    xr.testing.assert_identical(mo.load(path), result)
    assert mo.load_scene(path) == gaas()
    mo.sweep(gaas(), FEW, output=path)
    xr.testing.assert_identical(mo.sweep(gaas(), MORE, output=path), mo.sweep(gaas(), MORE))
    assert list(folder.iterdir()) == [path]


@pytest.fixture
def open_files_stay(monkeypatch):
    """As on Windows, a file that is open or mapped cannot be replaced."""
    replace = Path.replace

    def strict(source, target):
        process = psutil.Process()
        if str(target) in {each.path for each in process.open_files() + process.memory_maps()}:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", strict)
    monkeypatch.setattr(_atomic, "_PAUSES", (0,))
    for module, name in (
        (_store, "_LARGEST_LOADED"),
        (_netcdf, "_LARGEST_EAGER"),
        (_handles, "_LARGEST_READ"),
    ):
        monkeypatch.setattr(module, name, 0)


@pytest.mark.parametrize(("folder", "name"), [("Müller", "grid.nc"), ("plain", "größe.nc"), ("王", "光.nc")])
def test_paths_may_have_any_letters(tmp_path, monkeypatch, folder, name):
    for made in (folder, "Jörg", "Public"):
        (tmp_path / made).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "Jörg"))
    monkeypatch.setenv("PUBLIC", str(tmp_path / "Public"))
    netcdf4_refuses(monkeypatch, lambda path: not path.isascii())
    assert_all_works(tmp_path / folder, name)
    assert not [*(tmp_path / "Jörg").iterdir(), *(tmp_path / "Public").iterdir()]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP])
def test_a_drive_without_locks_or_permissions(tmp_path, monkeypatch, number):
    monkeypatch.setattr("fcntl.flock", refusing(number))
    monkeypatch.setattr(os, "chmod", refusing(errno.EPERM if number == errno.ENOLCK else number))
    monkeypatch.setattr(os, "fchmod", refusing(errno.EPERM if number == errno.ENOLCK else number))
    monkeypatch.setattr(os, "fsync", refusing(errno.EINVAL))
    netcdf4_refuses(monkeypatch, lambda path: path.startswith(str(tmp_path)))
    assert_all_works(tmp_path)


def test_without_locks_a_second_run_is_still_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", refusing(errno.ENOLCK))
    finish = _store.FileStore.finish

    def rivalled(store):
        with pytest.raises(mo.SweepError, match=r"another run.*delete .*busy"):
            mo.sweep(gaas(), FEW, output=tmp_path / "grid.nc")
        return finish(store)

    monkeypatch.setattr(_store.FileStore, "finish", rivalled)
    assert (mo.sweep(gaas(), FEW, output=tmp_path / "grid.nc").status == 1).all()


@pytest.mark.parametrize("name", ["grid.nc", "größe.nc"])
def test_an_archive_that_we_hold_is_replaced_and_keeps_its_values(tmp_path, open_files_stay, name):
    held = mo.sweep(gaas(), FEW, output=tmp_path / name)
    grown = mo.sweep(gaas(), MORE, output=tmp_path / name)
    mo.save(mo.load(tmp_path / name).isel(quantum_yield=[0]), tmp_path / name)
    xr.testing.assert_identical(held, mo.sweep(gaas(), FEW))
    xr.testing.assert_identical(grown, mo.sweep(gaas(), MORE))
    assert mo.load(tmp_path / name).quantum_yield.values.tolist() == [0]


def test_a_file_that_another_program_holds_is_named_as_such(tmp_path, open_files_stay):
    mo.save(result := mo.solve(gaas()), path := tmp_path / "result.nc")
    with path.open("rb"), pytest.raises(mo.FileError, match="another program has it open") as caught:
        mo.save(result, path)
    assert "space" not in str(caught.value) and list(tmp_path.iterdir()) == [path]


def test_a_lazy_result_can_be_pickled(tmp_path, monkeypatch):
    monkeypatch.setattr(_netcdf, "_LARGEST_EAGER", 0)
    mo.save(result := mo.solve(gaas()), tmp_path / "result.nc")
    xr.testing.assert_identical(pickle.loads(pickle.dumps(mo.load(tmp_path / "result.nc"))), result)


def test_memory_is_checked_without_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    with pytest.raises(mo.LimitError, match="memory"):
        mo.sweep(gaas(layers=10**7), {"quantum_yield": {"from": 0, "to": 1, "points": 10**5}})
