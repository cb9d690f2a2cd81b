"""Which column is the time, and in which unit and order it is written."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax._src.readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore:.*If that is right")


@pytest.mark.parametrize(
    "header",
    [
        "Sensor, U (m), T [s], X [m]",
        "Sensor,u,T (ms),x",
        "T [K],u,T / s,x",
        "N,U,T,X",
        "N,U (m/s),T,X (m)",
        "Sensor,u,T,x\n,m,s,m",
        "N U T X\n- m s m",
    ],
)
def test_a_capital_t_that_is_the_time(read_as_lists, header):
    row = "1,2,3,4" if "," in header else "1 2 3 4"
    with pytest.warns(UserWarning, match="'T.*' as 't'"):
        read = read_as_lists(f"{header}\n{row}\n" * 2)
    assert read == {"x": [4, 4], "t": [3, 3], "u": [2, 2]}


@pytest.mark.parametrize(
    "header",
    [
        "N,U,T (K),X",
        "N,U,T,X\n,m,K,m",
        "N,U,T,X\n,m,°C,m",
        "TIME,U,T,X",
        "AGE [s],U,T,X",
        "Sensor,U,T,X",
        "N,U,T(1),X",
    ],
)
def test_a_capital_t_that_may_be_a_temperature(read_as_lists, header):
    with pytest.raises(ValueError, match="no column for the axis 't'"):
        read_as_lists(f"{header}\n1,2,3,4\n")


def test_a_solution_time_comes_before_a_capital_t(read_as_lists):
    with pytest.warns(UserWarning, match="SOLUTIONTIME"):
        read = read_as_lists("VARIABLES=X,T,U\nZONE F=POINT, SOLUTIONTIME=5\n1 300 2\n")
    assert read["t"] == [5]


def test_mixed_units(read_as_lists):
    with pytest.warns(UserWarning, match=r"mixed units \(min, s\), read as seconds"):
        read = read_as_lists("% x  u @ t=0  u @ t=30 s  u @ t=2 min\n1 2 3 4\n")
    assert read["t"] == [0, 30, 120]
    assert read_as_lists("% x  u @ t=0  u @ t=2 min\n1 2 3\n")["t"] == [0, 2]
    with pytest.raises(ValueError, match=r"'L' in mixed units \(m, mm\)"):
        read_as_lists("% x  u @ L=2 mm  u @ L=1 m\n1 2 3\n", ("x", "L"))
    with pytest.raises(ValueError, match="row 5 gives 't' in 'h', but the rows above are in 's'"):
        read_as_lists("x,t,u\nm,s,K\n1,2,3\nx,t,u\nm,h,K\n1,2,3\n")


def test_units_in_attributes(read_as_lists, tmp_path):
    netcdf, h5py = pytest.importorskip("netCDF4"), pytest.importorskip("h5py")

    def saved(name, **attributes):
        with netcdf.Dataset(tmp_path / "data.nc", "w") as file:
            file.createDimension("row", 2)
            for label in ("X", name, "U"):
                file.createVariable(label, "i8", "row")[:] = [0, 2]
            file[name].setncatts(attributes)
        return tmp_path / "data.nc"

    with pytest.warns(UserWarning, match="durations in minutes, which were read as seconds"):
        assert read_as_lists(saved("t", units="minutes", dtype="timedelta64[us]"))["t"] == [0, 120]
    with pytest.warns(UserWarning, match="as it is stored, in hours"):
        assert read_as_lists(saved("T", units="hours"))["t"] == [0, 2]
    with pytest.raises(ValueError, match="no array for the axis 't'"):
        read_as_lists(saved("T", units="K"))
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.update({"x": [1, 2], "run/t": [0, 2], "u": [3, 4]})
        file["run/t"].attrs["units"] = "ms"
    with pytest.warns(UserWarning, match="as it is stored, in ms"):
        assert read_as_lists(tmp_path / "data.h5")["t"] == [0, 2]


@given(st.dates(datetime.date(1990, 1, 1), datetime.date(2050, 1, 1)), st.booleans())
def test_thirteen_days_settle_the_order_of_dates(tmp_path_factory, start, day_first):
    days = [start + datetime.timedelta(days=n) for n in range(13)]
    form = "%d/%m/%Y" if day_first else "%m/%d/%Y"
    path = tmp_path_factory.getbasetemp() / "days.csv"
    path.write_text("t,u\n" + "".join(f"{day:{form}},1\n" for day in days))
    with pytest.warns(UserWarning, match="day first" if day_first else "month first"):
        table = read_table(path, ["t"], ["u"])
    assert table.points["t"].tolist() == [86400 * n for n in range(13)]
