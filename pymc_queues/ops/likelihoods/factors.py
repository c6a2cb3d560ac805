"""The normalizing terms of counts whose rates are products of factors, as an op."""

from pytensor.gradient import grad_undefined

from pymc_queues.kernels.unseen.likelihood import normalizers
from pymc_queues.ops.kernel_op import KernelOp, Tensors, disconnected, is_connected


class Normalizers(KernelOp):
    """By block: the normalizing term, followed by its gradient in the effects."""

    kernel = normalizers
    signature = "(p),int(q,2),int(n,f),int(s),(s),int(b),int()->(b),(b,p)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        if is_connected(cotangents[1]):
            raise NotImplementedError("The terms of `WaitTerms` have no second derivatives.")
        by_sizes, fixed = grad_undefined(self, 4, inputs[4]), disconnected
        return [cotangents[0] @ outputs[1], fixed(), fixed(), fixed(), by_sizes, fixed(), fixed()]
