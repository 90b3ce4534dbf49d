"""netbench's own methods."""

import netbench
from netbench_methods.aggregate import Aggregate, ConstantEffect
from netbench_methods.causal_forest import CausalForest
from netbench_methods.covariates_alone import CovariatesAlone
from netbench_methods.deconfounder import NetworkDeconfounder, TARNet
from netbench_methods.gnn import GNN
from netbench_methods.mmsb import MMSB
from netbench_methods.node2vec import Node2Vec
from netbench_methods.oracle import Oracle
from netbench_methods.precomputed import Vectors
from netbench_methods.propagation import Propagation
from netbench_methods.relational_erm import RelationalERM
from netbench_methods.spectral import Spectral


@netbench.hookimpl
def netbench_methods() -> list[type]:
    """Register the methods of release 1."""
    return [RelationalERM, Node2Vec, GNN, MMSB, Spectral, Propagation, Oracle]


@netbench.hookimpl(specname="netbench_methods", trylast=True)
def netbench_newer_methods() -> list[type]:
    """Register the methods added since release 1.

    Another package may have one of their names already. `trylast` leaves the name to that package.
    """
    return [Vectors, CovariatesAlone, Aggregate, ConstantEffect, NetworkDeconfounder, TARNet, CausalForest]
