"""The one door for solvers. It serves `bnb`, and is not a public promise. It loads LLVM."""

from intervalad import rounding
from intervalad.graph.derivatives import SparseJacobian, gradient, jacobian, sparse_jacobian
from intervalad.graph.nodes import (
    CONSTANT,
    INPUT,
    IS_STEP,
    NO_NODE,
    OP_CODES,
    OP_NAMES,
    Floats,
    Graph,
    GraphBuilder,
    Nodes,
)
from intervalad.graph.odes import has_odes, without_solutions
from intervalad.graph.passes import extract, undo_rewrites_above
from intervalad.interval.boxes import read_box, row_labels
from intervalad.kernels.compiler import compile_seconds, kernel, writable_cache
from intervalad.kernels.scalars import (
    add_down,
    add_up,
    div_down,
    div_up,
    mul_down,
    mul_up,
    span_add,
    span_div,
    span_mul,
    span_sub,
    sqrt_down,
    sqrt_up,
    sub_down,
    sub_up,
)
from intervalad.kernels.vectors import DOT_WIDTH, dot_rows
from intervalad.labels import (
    Labels,
    are_shuffled_positions,
    axis_labels,
    is_masked,
    read_array,
)
from intervalad.primitives.base import (
    CONTINUOUS,
    DEFINED,
    EMPTY,
    LIPSCHITZ,
    PARTIAL,
    PRIMITIVES,
    SMOOTH,
)
from intervalad.rewriting import extended, tighten
from intervalad.rewriting.diagonal import on_diagonal
from intervalad.rewriting.scales import factor_out, spell_out
from intervalad.rewriting.sums import WeightedSum, flatten_sum, fold_constants
from intervalad.structure.rows import Evaluator, Rows, RowSum, RowValues
from intervalad.structure.separators import SeparatorTree
from intervalad.structure.shapes import Indices, ShapeGroup, group_by_shape, variables_of
from intervalad.structure.terms import Terms
from intervalad.support.console import is_watched, show_progress
from intervalad.support.extras import install_hint
from intervalad.support.pauses import on_pause, pause
from intervalad.support.processor import check_processor
from intervalad.sweeps.incremental import (
    Memo,
    adopt_lane,
    build_memo,
    every_node,
    list_reached,
    mark_groups,
    run_reached,
)
from intervalad.sweeps.instructions import load_all_loops
from intervalad.sweeps.interpreter import Levels
from intervalad.sweeps.program import Contractor, Enclosures, Program
from intervalad.sweeps.taylor.basis import affordable_order
from intervalad.sweeps.taylor.program import TaylorModels, TaylorProgram
from intervalad.tape.tensors import differentiate
from intervalad.tracing import BoundFunction, Recording, bind, names_for, trace
