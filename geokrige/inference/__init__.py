"""Learning a model from samples: likelihoods, the automatic fit and the posterior."""
