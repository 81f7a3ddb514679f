"""How a scene gives a complex refractive index."""

from collections.abc import Mapping
from typing import Annotated, Any

from markovoptics.scene._base import Model
from markovoptics.scene._faults import fault
from markovoptics.scene._kinds import ColumnChoice, Nested, Number, Pair, Text, is_number, plain
from markovoptics.scene._spectra import SpectralAxis, SpectrumTable, file_constants, material_constants

_LARGEST_INDEX = 1e4


class RefractiveIndex(Model):
    """The complex refractive index n + ik of a sphere: constant, from a file or from a material."""

    n: Annotated[float | SpectrumTable | None, Nested(SpectrumTable, Number(1e-3, 1e3, 1.5))] = None
    k: Annotated[float | SpectrumTable | None, Nested(SpectrumTable, Number(0, 1e3, 0.01))] = None
    file: Annotated[str | None, Text()] = None
    columns: Annotated[tuple[int | str, int | str] | None, Pair(ColumnChoice(), "[2, 3]")] = None
    axis: Annotated[str | None, SpectralAxis()] = None
    material: Annotated[str | None, Text()] = None
    database: Annotated[str | None, Text()] = None

    _embedded = ("n", "k")
    _origins = ("file", "material")
    _hints = ("columns", "axis", "database")

    @classmethod
    def _spelled_out(cls, value: Any) -> Mapping[str, Any] | None:
        if is_number(value := plain(value)):
            return {"n": value}
        try:
            number = (
                complex("".join(value.lower().split()).replace("i", "j")) if isinstance(value, str) else value
            )
        except ValueError:
            problem = (
                'is not a complex index. Write "0.47+2.4j", { n = 0.47, k = 2.4 } or { material = "…" }.'
            )
            raise fault(value=value, problem=problem) from None
        # Both signs of the imaginary part are in use for absorption, and spheres with gain are not modelled.
        return {"n": number.real, "k": abs(number.imag)} if isinstance(number, complex) else None

    def _idle(self) -> Mapping[str, str]:
        idle = {} if self.file else {"columns": "belongs to a file. Add file, or remove it."}
        if self.material is None:
            return idle | {"database": "belongs to a material. Add material, or remove it."}
        return idle | dict.fromkeys(("file", "axis"), "does not go with material. Keep one of the two.")

    def _complete(self) -> None:
        self._refuse_idle()
        if self.material is not None or self.file is not None:
            for key in ("n", "k"):
                if isinstance(value := getattr(self, key), float) and (value or self.n is None):
                    raise fault(key, value=value, problem="does not go with a file or material. Keep one.")
            if self.n is None:
                self._fill(**{name: SpectrumTable(**table) for name, table in self._fetch().items()})
        if self.n is None:
            if self.material is not None:
                raise fault("material", value=self.material, problem="has no n. Choose a page with n and k.")
            raise fault("n", problem="is missing. Give n and k, a file or a material.")
        parts = {"n": self.n, "k": self.k or 0.0}
        self._fill(
            **{
                key: part._on(self.axis) if isinstance(part, SpectrumTable) else part
                for key, part in parts.items()
            }
        )
        for key, least in (("n", 0.0), ("k", -_LARGEST_INDEX)):
            values = part.value if isinstance(part := getattr(self, key), SpectrumTable) else ()
            if wrong := [value for value in values if not least < value <= _LARGEST_INDEX]:
                raise fault(key, value=wrong[0], problem="is no optical constant. Check the table's columns.")

    def _fetch(self) -> dict[str, Any]:
        if self.file is None:
            return material_constants(self.material or "", self.database)
        return file_constants(self.file, self.columns, self.axis)
