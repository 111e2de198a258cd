"""Stand-ins for a STAC catalogue with signed files, and for NASA's catalogue, login and archive."""

import base64
import datetime as dt
import json
import tempfile
from pathlib import Path

import numpy as np
from rasterio.io import MemoryFile

from rsloss.clock import today
from tests.sources.downloads.loopback import Reply, as_file, as_json
from tests.sources.downloads.world import SINUSOIDAL

USERNAME, PASSWORD, TOKEN = "simulated_user", "simulated-password", "simulated.bearer.token"
SIGNATURE = "simulatedSignature"
FILLS = {"NDVI": -3000, "pixel_reliability": -1, "composite_day_of_the_year": -1}
FLIGHTS = {
    "MOD": ("2000-02-18", "2027-02-01", (0,)),
    "MYD": ("2002-07-04", "2027-09-01", (8,)),
    "VNP": ("2012-01-17", "2026-11-02", (0, 8)),
    "VJ1": ("2018-01-01", "2099-01-01", (0, 8)),
    "VJ2": ("2023-02-10", "2099-01-01", (0, 8)),
}
"""Each satellite's first and last days, and the days by which its composites follow Terra's."""

STAC_GAPS = {*range(2025193, 2025306), 2023049, 2024225, 2024353, 2026289}
"""Years and days that the Planetary Computer lacks, for Terra and Aqua."""

PUBLISHED_AFTER = dt.timedelta(18)


def granule_names(world, product, span, version="061"):
    """Granules published by today whose 16 days overlap `span`, newest first."""
    first, last = (dt.date.fromisoformat(end[:10]) for end in span)
    launch, end, lags = FLIGHTS[product[:3]]
    dates = [date + dt.timedelta(lag) for date in world.dates for lag in lags]
    return [
        f"{product}.A{date:%Y%j}.{tile}.{version}.{date + PUBLISHED_AFTER:%Y%j}000000"
        for date in sorted(dates, reverse=True)
        for tile in world.tiles
        if first - dt.timedelta(15) <= date <= min(last, today() - PUBLISHED_AFTER)
        and launch <= str(date) < end
    ]


def granule_pixels(world, name):
    product, day, tile, *_ = name.split(".")
    transform, *layers = world.pixels(product, dt.datetime.strptime(day, "A%Y%j").date(), tile)
    return transform, dict(zip(FILLS, layers, strict=True))


class Stac:
    """Item search in pages, with Aqua's granules among Terra's; and tokens for the files."""

    def __init__(self, world):
        self.world = world
        self.page_size = 100
        self.gaps = set(STAC_GAPS)
        self.token_life = dt.timedelta(minutes=45)
        self.files_url = None

    def __call__(self, request):
        if request.path == "/token/127/modis-061-cogs":
            expiry = dt.datetime.now(dt.UTC) + self.token_life
            return as_json(
                {"msft:expiry": f"{expiry:%Y-%m-%dT%H:%M:%SZ}", "token": f"sig={SIGNATURE}"}
            )
        search = json.loads(request.body or "{}")
        if request.path != "/search" or search.get("limit", 10) > 1000:
            return as_json({"code": "RequestValidationError"}, 400)
        names = [
            name
            for product in ("MYD13Q1", "MOD13Q1")
            for name in granule_names(self.world, product, search["datetime"].split("/"))
            if search["collections"] == ["modis-13Q1-061"] and int(name[9:16]) not in self.gaps
        ]
        start = int(search.get("token", 0))
        stop = start + min(search.get("limit", 10), self.page_size)
        onward = {
            "rel": "next",
            "method": "POST",
            "href": f"http://{request.headers['Host']}/search",
            "body": search | {"token": str(stop)},
        }
        items = [self._item(name) for name in names[start:stop]]
        links = [onward] if stop < len(names) else []
        return as_json({"type": "FeatureCollection", "features": items, "links": links})

    def _item(self, name):
        keys = [f"250m_16_days_{layer}" for layer in FILLS]
        assets = {k: {"href": f"{self.files_url}/modis-061-cogs/{name}_{k}.tif"} for k in keys}
        return {"type": "Feature", "id": name, "properties": {"datetime": None}, "assets": assets}


class Blobs:
    """Tiled GeoTIFFs by byte range, for a signed address only."""

    def __init__(self, world):
        self.world = world
        self.honours_ranges = True
        self._files = {}

    def __call__(self, request):
        if request.query.get("sig") != SIGNATURE:
            return Reply(b"PublicAccessNotPermitted", 409)
        content = self.content(Path(request.path).stem)
        return as_file(content, request) if self.honours_ranges else Reply(content)

    def content(self, stem):
        if stem not in self._files:
            name, layer = stem.split("_250m_16_days_")
            transform, layers = granule_pixels(self.world, name)
            values = layers[layer]
            grid = {"height": values.shape[0], "width": values.shape[1], "transform": transform}
            coding = {"dtype": values.dtype, "nodata": FILLS[layer], "compress": "deflate"}
            blocks = {"tiled": True, "blockxsize": 64, "blockysize": 64, "zlevel": 1}
            with MemoryFile() as memory:
                with memory.open(
                    "GTiff", count=1, crs=SINUSOIDAL, **grid, **coding, **blocks
                ) as tif:
                    tif.write(values, 1)
                self._files[stem] = memory.read()
        return self._files[stem]


class Cmr:
    def __init__(self, world):
        self.world = world
        self.page_size = 2000
        self.files_url = None

    def __call__(self, request):
        query = request.query
        if request.path != "/granules.json" or int(query.get("page_size", 10)) > 2000:
            return as_json({"errors": ["page_size must be a number between 0 and 2000"]}, 400)
        product, version = query["short_name"], query["version"]
        names = granule_names(self.world, product, query["temporal"].split(","), version)
        start = json.loads(request.headers.get("CMR-Search-After", "[0]"))[0]
        stop = start + min(int(query.get("page_size", 10)), self.page_size)
        suffix = "hdf" if product.startswith("M") else "h5"
        entries = [
            {
                "title": name,
                "links": [
                    {"href": f"{root}/lp-prod-protected/{product}.{version}/{name}/{name}.{end}"}
                    for root, end in (
                        ("s3:/", suffix),
                        (self.files_url, "xml"),
                        (self.files_url, suffix),
                    )
                ],
            }
            for name in names[start:stop]
        ]
        return as_json({"feed": {"entry": entries}}, CMR_Hits=len(names), CMR_Search_After=[stop])


def login(request):
    """A refusal repeats the request's header, to show that clients do not print it."""
    given = request.headers.get("Authorization")
    if given != "Basic " + base64.b64encode(f"{USERNAME}:{PASSWORD}".encode()).decode():
        return as_json({"error": "invalid_credentials", "given": given}, 401)
    return as_json({"access_token": TOKEN, "token_type": "Bearer", "expiration_date": "12/31/2099"})


class Archive:
    """Checks the token, then sends the client to a signed address on another host."""

    def __init__(self):
        self.storage_url = None

    def __call__(self, request):
        given = request.headers.get("Authorization")
        if given != f"Bearer {TOKEN}":
            return as_json({"error": "Unauthorized", "given": given}, 401)
        signed = f"{self.storage_url}{request.path}?Signature={SIGNATURE}"
        return Reply(status=303, headers={"Location": signed})


class Storage:
    """HDF-EOS granules: version 4 for MODIS, 5 for VIIRS."""

    def __init__(self, world):
        self.world = world
        self._files = {}

    def __call__(self, request):
        if request.query.get("Signature") != SIGNATURE:
            return Reply(status=403)
        name = Path(request.path).name
        if name not in self._files:
            transform, layers = granule_pixels(self.world, name)
            write = _write_hdf4 if name.endswith(".hdf") else _write_hdf5
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder, name), transform, layers)
                self._files[name] = Path(folder, name).read_bytes()
        return as_file(self._files[name], request)


def _grid_text(transform, shape):
    lines = [
        "GROUP=GridStructure",
        f"XDim={shape[1]}",
        f"YDim={shape[0]}",
        "UpperLeftPointMtrs=({:.6f},{:.6f})".format(*transform * (0, 0)),
        "LowerRightMtrs=({:.6f},{:.6f})".format(*transform * shape[::-1]),
        "Projection=GCTP_SNSOID",
        "ProjParams=(6371007.181000,0,0,0,0,0,0,0,0,0,0,0,0)",
        "END_GROUP=GridStructure",
    ]
    return "\n\t\t".join(lines)


def _write_hdf4(path, transform, layers):
    from pyhdf.SD import SD, SDC

    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    file.attr("StructMetadata.0").set(SDC.CHAR, _grid_text(transform, layers["NDVI"].shape))
    for layer, values in layers.items():
        kind = SDC.INT8 if values.dtype == np.int8 else SDC.INT16
        field = file.create(f"250m 16 days {layer.replace('_', ' ')}", kind, values.shape)
        field.setfillvalue(FILLS[layer])
        field[:] = values
        field.endaccess()
    file.end()


def _write_hdf5(path, transform, layers):
    """A whole tile, which is fill beyond the world's piece of it."""
    import h5py

    top, left = (round(metres / transform.a) % 2400 for metres in (-transform.f, transform.c))
    with h5py.File(path, "w") as file:
        fields = file.create_group("HDFEOS/GRIDS/VIIRS_Grid_16Day_VI_500m/Data Fields")
        for layer, values in layers.items():
            name, fill = (
                f"500 m 16 days {layer.replace('_', ' ')}",
                -15000 if layer == "NDVI" else -1,
            )
            field = fields.create_dataset(
                name, (2400, 2400), values.dtype, chunks=True, fillvalue=fill
            )
            field[top : top + values.shape[0], left : left + values.shape[1]] = values
