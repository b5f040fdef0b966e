"""Reads problems of the NLEVP collection from a folder of NAME.mat files and a cases.json."""

import ast
import json
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

import rsrr_fem as rf

_ARITHMETIC = (
    ast.Expression,
    ast.BinOp,
    ast.UnaryOp,
    ast.operator,
    ast.unaryop,
    ast.Constant,
    ast.Call,
    ast.Name,
    ast.Load,
)


def _function(text: str) -> Any:
    tree = ast.parse(text, mode="eval")
    if not all(isinstance(node, _ARITHMETIC) for node in ast.walk(tree)):
        raise ValueError(f"{text!r} is more than arithmetic in z.")
    code = compile(tree, "cases.json", "eval")
    return lambda z: eval(code, {"__builtins__": {}, "exp": np.exp, "sqrt": np.sqrt, "z": z})


def load(folder: Path, name: str) -> tuple[list[tuple[Any, Any]], rf.Rectangle, Any, float]:
    """Return a problem's terms, its rectangle, the eigenvalues in it, and their tolerance."""
    case = json.loads((folder / "cases.json").read_text())[name]
    matrices = scipy.io.loadmat(folder / f"{name}.mat", spmatrix=False)
    terms = [(matrices[f"A{index}"], _function(text)) for index, text in enumerate(case["functions"])]
    left, right, bottom, top = case["rectangle"]
    region = rf.Rectangle(complex(left, bottom), complex(right, top))
    return terms, region, np.array([complex(*pair) for pair in case["eigenvalues"]]), case["tolerance"]
