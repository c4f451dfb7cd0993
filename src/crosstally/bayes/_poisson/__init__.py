"""Bayesian Poisson regression (Vachon 1998), for any number of covariates and with exposure."""
