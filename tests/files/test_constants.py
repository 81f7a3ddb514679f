"""n and k go by their headings."""

import numpy as np
import pytest

import markovoptics as mo

pytest.importorskip("miepython")


def index(path, **keys):
    spheres = {"diameter": "80 nm", "number_density": "1e10 /cm^3", "refractive_index": {"file": path} | keys}
    medium = {"thickness": "1 cm", "refractive_index": 1.33, "scatterer": spheres}
    found = mo.Scene(medium=medium, source={"wavelength": "500 nm"}).medium[0].scatterer[0].refractive_index
    return [
        each if isinstance(each, float) else np.interp(500, each.wavelength, each.value)
        for each in (found.n, found.k)
    ]


def table(header, cells):
    return header + "\n" + "".join(f"{nm},{cells}\n" for nm in (400, 500, 700))


@pytest.mark.parametrize(
    "text",
    [
        table("nm,n,k", "2,0.5"),
        table("nm,k,n", "0.5,2"),
        table("WAVELENGTH (NM),K,N", "0.5,2"),
        table("nm,Extinction coefficient,Refractive index", "0.5,2"),
        table("nm,k_Si (300 K),n_Si (300 K)", "0.5,2"),
        table("nm,n-Si k,n-Si n", "0.5,2"),
        table("nm,Im(n),Re(n)", "0.5,2"),
        table("nm,kSi,nSi", "0.5,2"),
        table("nm,Ext. coeff.,Ref. index", "0.5,2"),
        table("nm,k ferrite,n ferrite,n_err", "0.5,2,0.1"),
        table("Wavelength,k,n\nnm,-,-\n,Si,Si", "0.5,2"),
        table("nm,er,ei", "3.75,2"),
        "λ,n (nm),n,λ,k (nm),k\n400,2,410,0.5\n500,2,510,0.5\n700,2,710,0.5\n",
        table("nm,imag,real", "0.5,2"),
        table("nm,n,n error,k,k error", "2,0.1,0.5,0.1"),
        table("nm,n,dn,k,dk", "2,0.1,0.5,0.1"),
        table("nm,alpha (1/cm),n,k", "1e5,2,0.5"),
        table("nm,e1,e2,n,k", "3.75,2,2,0.5"),
        table("nm,e1,e2", "3.75,2"),
        table("nm,ε2,ε1", "2,3.75"),
        table("nm,eps',eps''", "3.75,-2"),
        table("nm,Re(epsilon),Im(epsilon)", "3.75,2"),
        table("Dielectric function\nnm,real,imaginary", "3.75,2"),
        table("nm,first,second", "2,0.5"),
        table("", "2,0.5"),
        "# wl k n\n0.4 0.5 2\n0.5 0.5 2\n0.7 0.5 2\n",
        "wl,n\n0.4,2\n0.5,2\n0.7,2\n\nwl,k\n0.3,0.5\n0.6,0.5\n0.8,0.5\n",
        "wl,k\n0.4,0.5\n0.7,0.5\nwl,n\n0.4,2\n0.5,2\n0.7,2\n",
        "wl,n\n"
        + "".join(f"{0.3 + step / 100:.2f},2\n" for step in range(90))
        + "\nwl,k\n0.4,0.5\n0.7,0.5\n",
        "wl,n\n0.3,2\n0.4,2\n0.5,2\n\nwl,k\n0.5,0.5\n0.6,0.5\n0.7,0.5\n",
        '"λ,n (nm)",n,"λ,k (nm)",k\n400,2,410,0.5\n500,2,510,0.5\n700,2,710,0.5\n800,2,,\n',
        "Wavelength (nm)\tn\tWavelength (nm)\tk\n400\t2\t400\t0.5\n700\t2\t700\t0.5\n",
    ],
)
def test_every_layout_gives_the_same_index(saved, text):
    assert index(saved(text)) == pytest.approx([2, 0.5])


@pytest.mark.parametrize("text", [table("nm,n", "2"), table("nm,n,n error", "2,0.1"), table("", "2")])
def test_n_alone_is_clear(saved, text):
    assert index(saved(text)) == [2, 0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table("nm,n_o,k_o,n_e,k_e", "2,0.5,3,1"), {}, "do not name one n and one k"),
        (table("nm,n,alpha (1/cm)", "2,5"), {}, "do not name one n and one k"),
        (table("nm,k", "0.5"), {}, "do not name one n and one k"),
        (table("nm,Psi,Delta", "20,50"), {}, "do not name one n and one k"),
        (table("nm,Reflectance,Transmittance", "0.2,0.5"), {}, "says reflectance"),
        (table("Permittivity of gold\nnm,a,b", "2,5"), {}, "holds a permittivity"),
        (table("nm,k,n", "0.5,2"), {"columns": [2, 3]}, "would be n, but its heading 'k' says k"),
        ("wl,n\n20,2\n100,2\n600,2\n", {}, "unit of its axis"),
    ],
)
def test_what_is_not_n_and_k_is_refused(saved, text, keys, message):
    with pytest.raises(mo.MarkovOpticsError, match=message):
        index(saved(text), **keys)


def test_columns_choose_among_several(saved):
    assert index(saved(table("nm,n_o,k_o,n_e,k_e", "2,0.5,3,1")), columns=["n_e", 5]) == [3, 1]
    with pytest.warns(mo.MarkovOpticsWarning, match="first two were taken"):
        assert index(saved(table("", "2,0.5,3"))) == [2, 0.5]
