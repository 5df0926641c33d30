"""The public data sets that cannot be shipped. `fetch` is the only code in the package that uses the network."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from synthcli.support import progress
from synthcli.support.errors import DataError
from synthcli.support.files import write_whole
from synthcli.support.wording import suggest

ADDRESS = "https://raw.githubusercontent.com/jgreathouse9/mlsynth/62afd572182a6c6a28f083845f2c98722acfabe6/basedata/"
_CHUNK = 1 << 14
_TIMEOUT = 30  # seconds without a byte


@dataclass(frozen=True)
class Dataset:
    file: str
    size: int  # bytes
    sha256: str
    about: str
    credit: str


DATASETS = {
    "beijing_orange": Dataset(
        "beijing_pm25_orange_alert.csv",
        624_023,
        "f3352d19837b447198897f23fbeb50a7785b9a32513bada2ae5b5079b05b2f5c",
        "Hourly PM2.5 at 94 stations around an orange alert in Beijing",
        "Zheng and Chen 2024, doi:10.1093/jrsssb/qkad103",
    ),
    "beijing_red": Dataset(
        "beijing_pm25_red_alert.csv",
        450_858,
        "4ad9a66500822047a31cd0394369f5fcd2d82129438f8ca81e247f419c2212ec",
        "Hourly PM2.5 at 66 stations around a red alert in Beijing",
        "Zheng and Chen 2024, doi:10.1093/jrsssb/qkad103",
    ),
    "showroom": Dataset(
        "Data.csv",
        8_913,
        "025e63337f7e2fb896f9d1d9223158313afcd657f740fef7608861fb15666c0a",
        "The authors' mock sales for a showroom's city and 10 others, 110 periods",
        "Li and Shankar 2024, doi:10.1287/mnsc.2023.4878",
    ),
    "prop99_50_states": Dataset(
        "prop99_packsales.csv",
        45_912,
        "077878bfd233d3f2dcfc102fc4020062d2b96f5f439e6b124dcd1d456e13e5e9",
        "Cigarette sales in 50 US states, 1970-2015",
        "Orzechowski and Walker, The Tax Burden on Tobacco",
    ),
    "prop99_predictors": Dataset(
        "P99data.csv",
        52_678,
        "e88bc9097100117191588c7bf091c85b5d53f8795fe41d6f19232c5b0b358c6f",
        "Cigarette sales in 39 US states, with income, beer, age and price",
        "Abadie, Diamond and Hainmueller 2010",
    ),
    "castle": Dataset(
        "castle.csv",
        19_217,
        "c1ba84268805b95af3af2156a5971e4ff6134063af0b2610d37e1573380d9ac2",
        "Log homicide rates in 50 US states, 2000-2010, as castle-doctrine laws spread",
        "Cheng and Hoekstra 2013, as prepared by Cunningham 2021",
    ),
    "geolift": Dataset(
        "geolift_test_data.csv",
        108_708,
        "e55000505cfe32e70b01b1b76e0fcdd9735339a989fac0a9ceaed4e8e64de633",
        "Simulated daily conversions in 40 US cities, with a test in two from 2021-04-01",
        "Meta's GeoLift example",
    ),
    "kansas": Dataset(
        "kansas_ascm.csv",
        569_254,
        "b026c651760c41dd8949b73b5df004db02ee03442b3108523a9102dfef6651f6",
        "Quarterly log GDP per head in 50 US states, around the Kansas tax cuts",
        "Ben-Michael, Feller and Rothstein 2021",
    ),
}


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    folder = os.environ.get("SYNTHCLI_DATA_DIR")
    return Path(folder).expanduser() if folder else user_cache_path("synthcli")


def location(name: str) -> Path:
    if name not in DATASETS:
        raise DataError(f"There is no data set '{name}'. {suggest(name, DATASETS)}")
    return cache_folder() / DATASETS[name].file


def read_dataset(name: str) -> bytes:
    path = location(name)
    try:
        content = path.read_bytes()
    except PermissionError as error:
        raise DataError(f"{path} may not be read. Change its permissions, or SYNTHCLI_DATA_DIR.") from error
    except OSError as error:
        raise DataError(
            f"The data set '{name}' is not in {path.parent}. Get it with: synthcli data fetch {name}"
        ) from error
    if hashlib.sha256(content).hexdigest() != DATASETS[name].sha256:
        raise DataError(f"{path} is not the published file. Get it again with: synthcli data fetch {name}")
    return content


def is_present(name: str) -> bool:
    location(name)
    try:
        read_dataset(name)
    except DataError:
        return False
    return True


def fetch(name: str) -> Path:
    """Downloads a data set.

    Nothing is kept unless its checksum holds. The file gets the usual permissions, so a cache can be shared.
    """
    path = location(name)
    if is_present(name):
        return path
    dataset = DATASETS[name]
    folder, login = _without_login(os.environ.get("SYNTHCLI_DATA_URL", ADDRESS))
    address = f"{folder.rstrip('/')}/{dataset.file}"
    try:
        with progress.task(f"Fetching {name}", dataset.size) as advance:
            content = _download(address, login, dataset.size, advance)
        if hashlib.sha256(content).hexdigest() != dataset.sha256:
            raise DataError(f"The download from {address} failed its checksum and was discarded. Try again.")
        write_whole(path, content)
    except OSError as error:
        raise DataError(
            f"Could not fetch {address} into {path.parent} ({error}). Check the network and SYNTHCLI_DATA_DIR, or "
            "put the file there yourself."
        ) from error
    return path


def _without_login(address: str) -> tuple[str, tuple[str, str] | None]:
    """The address without its user and password, and those two.

    They are sent apart, so that no message can hold them.
    """
    found = re.fullmatch(r"(\w+://)?([^/:]*)(?::(.*))?@(.*)", address, re.DOTALL)
    if not found:
        return address, None
    scheme, user, password, rest = found.groups("")
    return scheme + rest, (unquote(user), unquote(password))


def _download(address: str, login: tuple[str, str] | None, size: int, advance: progress.Advance) -> bytes:
    import requests

    def skip_a_redirects_body(response: requests.Response, **_: object) -> None:
        if response.is_redirect:
            response.raw.close()

    content = bytearray()
    hooks = {"response": skip_a_redirects_body}
    auth = login and (login[0].encode(), login[1].encode())
    with requests.get(address, auth=auth, stream=True, timeout=_TIMEOUT, hooks=hooks) as response:
        response.raise_for_status()
        for chunk in response.iter_content(_CHUNK):
            content += chunk
            if len(content) > size:
                raise DataError(
                    f"{address} sent more than the {size:,} bytes of the published file, so the download was stopped. "
                    "Check SYNTHCLI_DATA_URL and any proxy."
                )
            advance(len(chunk))
    return bytes(content)
