"""Variational copula sequential Monte Carlo (Martin et al.), in torch."""
