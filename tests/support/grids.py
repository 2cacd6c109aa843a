"""Writing small GRIB files, and opening NetCDF ones."""

import netCDF4
import numpy as np
import pyproj  # noqa: F401  # It must be loaded before ecCodes.

import eccodes  # isort: skip

REGULAR = {
    "Ni": 5,
    "Nj": 4,
    "latitudeOfFirstGridPointInDegrees": 33.0,
    "latitudeOfLastGridPointInDegrees": 30.0,
    "longitudeOfFirstGridPointInDegrees": 120.0,
    "longitudeOfLastGridPointInDegrees": 124.0,
    "iDirectionIncrementInDegrees": 1.0,
    "jDirectionIncrementInDegrees": 1.0,
}
_PARAMETERS = {"u": 131, "v": 132, "t": 130, "speed": 10}


def message(name, values, issue, lead=0, *, grid=REGULAR, sample="regular_ll_sfc_grib2", height=10, **more):
    """`values` is an array, or a function of the nodes' latitudes and longitudes. `more` are GRIB keys."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    keys = {"paramId": _PARAMETERS[name], "typeOfLevel": "heightAboveGround", "level": height, "step": lead}
    keys |= {"dataDate": int(f"{issue:%Y%m%d}"), "dataTime": int(f"{issue:%H%M}"), "bitsPerValue": 24}
    for key, value in [*(grid | keys).items(), *more.items()]:
        eccodes.codes_set(handle, key, value)
    if grid:
        eccodes.codes_set_values(handle, np.zeros(grid["Ni"] * grid["Nj"]))
    if callable(values):
        values = values(*(eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")))
    eccodes.codes_set_values(handle, np.ravel(values).astype(float))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def components(speed, direction):
    return -speed * np.sin(np.radians(direction)), -speed * np.cos(np.radians(direction))


def netcdf_as_on_windows(monkeypatch):
    """Make the NetCDF library fail on a path with characters beyond ASCII, as it does there."""
    real = netCDF4.Dataset

    class StandIn(type):
        def __call__(cls, filename, *more, **options):
            if not str(filename).isascii():
                raise FileNotFoundError(filename)
            return real(filename, *more, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

    monkeypatch.setattr(netCDF4, "Dataset", StandIn("Dataset", (), {}))
