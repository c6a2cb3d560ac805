"""The priors and likelihoods that make up the workforce model."""
