"""Online PCA algorithms. They see plain vectors, and know nothing of splines or labels."""

from fonlinepca.engines.block_ipca import BlockIPCA
from fonlinepca.engines.block_power import BlockPower
from fonlinepca.engines.ccipca import CCIPCA
from fonlinepca.engines.contract import Engine, State
from fonlinepca.engines.exact import Exact
from fonlinepca.engines.gha import GHA
from fonlinepca.engines.ipca import IPCA
from fonlinepca.engines.perturbation import Perturbation
from fonlinepca.engines.secular import Secular
from fonlinepca.engines.sga import SGA, SGANN
from fonlinepca.engines.snl import SNL, SNLNN

__all__ = [
    "CCIPCA",
    "GHA",
    "IPCA",
    "SGA",
    "SGANN",
    "SNL",
    "SNLNN",
    "BlockIPCA",
    "BlockPower",
    "Engine",
    "Exact",
    "Perturbation",
    "Secular",
    "State",
]
