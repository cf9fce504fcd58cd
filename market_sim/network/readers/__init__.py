"""Networks from every source that a user may name."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.network.network import Network
from market_sim.network.readers import (
    matpower,
    pandapower_net,
    pglib,
    pglib_uc,
    pypsa,
    rts_gmlc,
    table_format,
)
from market_sim.network.readers.psse.conversion import read_raw_file
from market_sim.network.readers.writing import write_new

if TYPE_CHECKING:
    from market_sim.network.readers.pypsa.system import PypsaSystem

__all__ = [
    "BUNDLED_NETWORKS",
    "load_network",
    "network_file",
    "network_path",
    "pypsa_system",
    "rts_folder",
    "write_network",
]

BUNDLED_NETWORKS = {
    "ieee14": "IEEE 14-bus system, without ratings",
    "ieee24": "IEEE Reliability Test System, 24 buses",
    "ieee30": "IEEE 30-bus system with Alsac and Stott's ratings",
    "ieee118": "IEEE 118-bus system, without ratings",
    rts_gmlc.NAME: "RTS-GMLC, 73 buses with wind and sun; needs the rts extra",
}
_BUNDLED_FOLDER = Path(__file__).parents[1] / "data"
_READERS: dict[str, Callable[[Path], Network]] = {
    ".m": matpower.read_m_file,
    ".mat": matpower.read_mat_file,
    ".raw": read_raw_file,
    ".xlsx": table_format.read_workbook,
    ".xlsm": table_format.read_workbook,
    ".json": pandapower_net.read_json_file,
}


def network_path(source: str | PathLike[str], folder: Path | None) -> Path | None:
    """The user's own file or folder that `source` names; None for a bundled or PGLib name."""
    if isinstance(source, str) and (
        source in BUNDLED_NETWORKS or source.startswith(pglib.PREFIXES)
    ):
        return None
    path = (folder or Path()) / Path(source).expanduser()
    return rts_gmlc.source_folder(path) or path


def network_file(source: str | PathLike[str], folder: Path | None = None) -> Path:
    """The file or folder that is read for `source`, bundled and PGLib names included."""
    if path := network_path(source, folder):
        return path
    if source == rts_gmlc.NAME:
        return rts_gmlc.packaged_folder()
    is_bundled = source in BUNDLED_NETWORKS
    return _BUNDLED_FOLDER / source if is_bundled else pglib.pglib_file(str(source))


def rts_folder(source: str | PathLike[str], folder: Path | None = None) -> Path | None:
    """The folder of source tables, if `source` is `rts-gmlc` or in its layout."""
    return rts_gmlc.source_folder(network_file(source, folder))


def pypsa_system(source: Any, folder: Path | None = None) -> "PypsaSystem | None":
    """The network with its series and stores, if `source` is PyPSA's object, folder or file."""
    if isinstance(source, str | PathLike):
        source = network_path(source, folder)
    return pypsa.read_system(source) if pypsa.is_pypsa(source) else None


def load_network(source: Any, folder: Path | None = None) -> Network:
    """Read a network in any of the supported formats.

    Args:
        source: A path, a bundled name, `pglib:NAME`, `pglib-uc:NAME`, a PYPOWER dict, or a
            pandapower or PyPSA network.
        folder: Where a relative path starts. By default the working folder.

    Examples:
        >>> market_sim.load_network("ieee14").table("buses").loc[3, "load_mw"].item()
        94.2
    """
    if isinstance(source, Network):
        return source
    if type(source).__name__ == "pandapowerNet":
        return pandapower_net.from_pandapower(source)
    if isinstance(source, Mapping) and "buses" in source:
        return Network.from_frames(**{str(key): value for key, value in source.items()})
    if isinstance(source, Mapping):
        return matpower.from_case(source, "case", "the PYPOWER case")
    if not isinstance(source, str | PathLike):
        if pypsa.is_pypsa(source):
            return pypsa.read_network(source)
        raise InputError(f"a network can't be made from a {type(source).__name__}")
    path = network_file(source, folder)
    if rts_gmlc.source_folder(path):
        return rts_gmlc.read_folder(path)
    if pypsa.is_pypsa(path):
        return pypsa.read_network(path)
    if pglib_uc.is_instance(path):
        return pglib_uc.read_instance(path).network
    if path.is_dir():
        return table_format.read_folder(path)
    if path.suffix.lower() in _READERS:
        return _READERS[path.suffix.lower()](path)
    if path.exists():
        cause = f"a network is a folder of CSV tables, or a {', '.join(_READERS)} or .nc file"
    else:
        names = [*BUNDLED_NETWORKS, *(other.name for other in path.parent.glob("*"))]
        hint = nearest_hint(path.name, names) or f" Bundled: {', '.join(BUNDLED_NETWORKS)}."
        cause = f"there is no such network file, folder or bundled network.{hint}"
    raise InputError(Problem(cause, path))


def write_network(network: Any, path: str | PathLike[str]) -> None:
    """Save a network. An existing file is never replaced.

    Args:
        network: A `Network`, or anything else that `load_network` takes.
        path: A new folder for CSV tables, a new `.xlsx` workbook, or a new MATPOWER `.m` file.

    Examples:
        >>> market_sim.write_network(market_sim.load_network("ieee14"), "grid.m")
        >>> len(market_sim.load_network("grid.m").buses)
        14
    """
    write_new(load_network(network), Path(path))
