"""What the likelihood models share: parameters and priors, the search for a mode, and MCMC."""
