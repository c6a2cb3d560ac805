"""The marginal likelihood of a Markov-modulated queue, as an op."""

from pytensor.gradient import grad_undefined

from pymc_queues.kernels.modulated.likelihood.filter import modulated_filter
from pymc_queues.kernels.modulated.likelihood.gradient import modulated_gradient
from pymc_queues.kernels.modulated.likelihood.parameters import modulated_valid
from pymc_queues.ops.kernel_op import KernelOp, Lengths, Tensors

PARAMETERS = "(a,k),(b,k),(c,k),(d,k),(e,k,j),(f,k),(g,p)"


class ModulatedValid(KernelOp):
    kernel = modulated_valid
    signature = f"{PARAMETERS}->int()"


class ModulatedGradient(KernelOp):
    kernel = modulated_gradient
    signature = f"{PARAMETERS},(n,6),(w,6),(t),(rows,columns),(t)->{PARAMETERS}"


class ModulatedFilter(KernelOp):
    """The log likelihood's terms, and weights that spare the gradient a second forward pass."""

    kernel = modulated_filter
    signature = f"{PARAMETERS},(n,6),(w,6),(t)->(t),(rows,columns)"

    def derived_lengths(self, lengths: Lengths, inputs: Tensors) -> Lengths:
        return {"rows": lengths["n"] + lengths["w"], "columns": lengths["k"] + 1}

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        (*parameters, rows, windows, block_ends), (by_terms, _) = inputs, cotangents
        gradients = ModulatedGradient()(*parameters, rows, windows, *outputs, by_terms)
        data = enumerate((rows, windows, block_ends), start=len(parameters))
        return gradients + [grad_undefined(self, position, table) for position, table in data]
