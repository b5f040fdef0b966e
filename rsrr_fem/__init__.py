from . import stack
from .errors import *
from .nep.regions import *
from .nep.problems import *
from .solvers.solve import solve, count
from . import methods
