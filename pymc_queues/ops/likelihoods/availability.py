"""The likelihood of the agents' availability, as an op."""

from pytensor.gradient import grad_undefined

from pymc_queues.kernels.workforce.gradient import availability_logp
from pymc_queues.ops.kernel_op import KernelOp, Tensors, disconnected, is_connected


class AvailabilityLogp(KernelOp):
    """The log likelihood, followed by its gradient in each of the first three inputs."""

    kernel = availability_logp
    signature = "(r,5),(v,5),(s,3),(l),int(n,4),int(w,3)->(),(r,5),(v,5),(s,3)"

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        if any(map(is_connected, cotangents[1:])):
            raise NotImplementedError("AgentAvailability has no second derivatives.")
        gradients = [cotangents[0] * gradient for gradient in outputs[1:]]
        by_lengths = grad_undefined(self, len(gradients), inputs[len(gradients)])
        return [*gradients, by_lengths, disconnected(), disconnected()]
