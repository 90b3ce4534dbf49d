"""The two parts of the joint loss: that of the links, and that of the labels."""

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, embedding, mse_loss, softplus

from netbench_methods.joint.subgraphs import Batch


def edge_loss(vectors: torch.Tensor, batch: Batch, window: int, as_in_kernel: bool) -> torch.Tensor:
    """Return Σ −log σ(λᵢᵀλⱼ) over each walk's nearby pairs, plus Σ −log σ(−λᵢᵀλₖ) over its negative samples.

    Args:
        vectors: The vectors λ of `batch.nodes`.
        batch: The subgraphs.
        window: Nodes up to this far apart on a walk count as linked. A node is not linked to itself.
        as_in_kernel: Whether to weigh the terms as the kernel does on average, where each window's size is random.
            Otherwise each pair and each negative sample counts once, as in the authors' code.
    """
    walks = torch.as_tensor(batch.walks, device=vectors.device)
    negatives = torch.as_tensor(batch.negatives, device=vectors.device)
    weights_by_step = torch.as_tensor(_pair_weights(walks.shape[1], window, as_in_kernel), device=vectors.device)
    pair_weights = weights_by_step * (walks[:, :, None] != walks[:, None, :])

    walk_vectors = embedding(walks, vectors)
    pair_logits = walk_vectors @ walk_vectors.transpose(1, 2)
    negative_logits = (embedding(negatives, vectors) * walk_vectors[:, :, None]).sum(dim=-1)
    negative_losses = softplus(negative_logits).sum(dim=-1)
    if as_in_kernel:
        # The kernel sets a node against the negatives of each window that holds it.
        negative_losses = negative_losses * pair_weights.sum(dim=-1) / (window + 1)
    return (pair_weights * softplus(-pair_logits)).sum() + negative_losses.sum()


def _pair_weights(length: int, window: int, as_in_kernel: bool) -> np.ndarray:
    """Return the weight of each ordered pair of a walk's steps."""
    steps = np.arange(length)
    distances = np.abs(steps[:, None] - steps)
    weights = (window + 1 - distances) / window if as_in_kernel else 0.5
    return np.where(distances <= window, weights, 0).astype(np.float32)


def label_losses(
    q: torch.Tensor, logit_g: torch.Tensor, t: torch.Tensor, y: torch.Tensor, binary: bool
) -> torch.Tensor:
    """Return each unit's (y − q)² + CrossEntropy(t, g). A 0/1 outcome takes cross-entropy too, with q as its logit."""
    outcome_loss = binary_cross_entropy_with_logits if binary else mse_loss
    return outcome_loss(q, y, reduction="none") + binary_cross_entropy_with_logits(logit_g, t, reduction="none")
